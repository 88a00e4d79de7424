#include "phfctl/progress_bar.h"

#include <inttypes.h>
#include <stdio.h>
#include <unistd.h>

#include "base/clock.h"
#include "base/threads/threads.h"
#include "config/defaults.h"

#define FRAME_TIME (100 * MILLISECOND)

void progress_bar_draw(enum phase phase, int percent, uint64_t rows)
{
    static const char full[] = "##############################";
    int width = (int)sizeof full - 1;

    /* The cursor ends at the left, so a log line covers the bar and does not trail it. */
    if (phase == PHASE_IDLE)
        fputs("\r\033[K", stderr);
    else if (phase == PHASE_FETCHING && percent < 0)
        fputs("\rfetching\033[K\r", stderr);
    else if (phase == PHASE_FETCHING)
        fprintf(stderr, "\rfetching  [%-*.*s] %3d%%\033[K\r", width, percent * width / 100, full,
                percent);
    else if (percent < 0)
        fprintf(stderr, "\r%-9s %" PRIu64 " rows\033[K\r", phase_name(phase), rows);
    else
        fprintf(stderr, "\r%-9s [%-*.*s] %3d%%  %" PRIu64 " rows\033[K\r", phase_name(phase), width,
                percent * width / 100, full, percent, rows);
}

static void *follow_until_done(void *context)
{
    struct progress_bar *bar = context;
    bool draws = isatty(STDERR_FILENO);
    uint64_t mark = progress_mark(&bar->progress);
    uint64_t progress_at = clock_now();
    bool drawn = false;

    pthread_mutex_lock(&bar->lock);
    while (!bar->is_done) {
        if (condition_wait_until(&bar->changed, &bar->lock, clock_now() + FRAME_TIME))
            continue;
        if (progress_mark(&bar->progress) != mark) {
            mark = progress_mark(&bar->progress);
            progress_at = clock_now();
        } else if (bar->timeout != 0 && clock_now() - progress_at >= bar->timeout) {
            bar->progress.cancelled = true;
        }
        if (draws)
            progress_bar_draw(bar->progress.phase, progress_percent(&bar->progress),
                              bar->progress.rows);
        drawn = draws;
    }
    pthread_mutex_unlock(&bar->lock);
    if (drawn)
        progress_bar_draw(PHASE_IDLE, -1, 0);
    return NULL;
}

void progress_bar_start(struct progress_bar *bar)
{
    if (!isatty(STDERR_FILENO) && bar->timeout == 0)
        return;
    pthread_mutex_init(&bar->lock, NULL);
    condition_init(&bar->changed);
    bar->is_running = thread_start(&bar->thread, follow_until_done, bar) == 0;
}

void progress_bar_stop(struct progress_bar *bar)
{
    if (!bar->is_running)
        return;
    pthread_mutex_lock(&bar->lock);
    bar->is_done = true;
    pthread_cond_signal(&bar->changed);
    pthread_mutex_unlock(&bar->lock);
    pthread_join(bar->thread, NULL);
    pthread_cond_destroy(&bar->changed);
    bar->is_running = false;
}

bool load_table_with_progress_bar(struct load_input input, struct loaded *loaded,
                                  struct error *error)
{
    const struct table_config *table = input.config;
    bool is_pipe = !config_is_polled(table) && stamp_of_path(table->file) == STAMP_PIPE &&
                   !source_names_parts(table->file, &table->source);
    struct progress_bar bar = {.timeout = config_idle_limit(
                                   table, is_pipe, source_traits(&table->source) & SOURCE_SPOOLED)};

    progress_bar_start(&bar);

    bool good = load_table(input, &bar.progress, loaded, error);
    progress_bar_stop(&bar);
    if (!good && bar.progress.cancelled)
        error_format(error, NO_PROGRESS, table->file, bar.timeout / SECOND);
    return good;
}
