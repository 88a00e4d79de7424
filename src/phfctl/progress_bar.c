#include "phfctl/progress_bar.h"

#include <inttypes.h>
#include <stdio.h>
#include <unistd.h>

#include "base/clock.h"
#include "base/threads/parallel.h"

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

static void *draw_until_done(void *context)
{
    struct progress_bar *bar = context;
    bool drawn = false;

    pthread_mutex_lock(&bar->lock);
    while (!bar->is_done) {
        if (condition_wait_until(&bar->changed, &bar->lock, clock_now() + FRAME_TIME))
            continue;
        progress_bar_draw(bar->progress.phase, progress_percent(&bar->progress),
                          bar->progress.rows);
        drawn = true;
    }
    pthread_mutex_unlock(&bar->lock);
    if (drawn)
        progress_bar_draw(PHASE_IDLE, -1, 0);
    return NULL;
}

void progress_bar_start(struct progress_bar *bar)
{
    if (!isatty(STDERR_FILENO))
        return;
    pthread_mutex_init(&bar->lock, NULL);
    condition_init(&bar->changed);
    bar->is_drawing = thread_start(&bar->thread, draw_until_done, bar) == 0;
}

void progress_bar_stop(struct progress_bar *bar)
{
    if (!bar->is_drawing)
        return;
    pthread_mutex_lock(&bar->lock);
    bar->is_done = true;
    pthread_cond_signal(&bar->changed);
    pthread_mutex_unlock(&bar->lock);
    pthread_join(bar->thread, NULL);
    pthread_cond_destroy(&bar->changed);
    bar->is_drawing = false;
}

bool load_table_with_progress_bar(struct load_input input, struct loaded *loaded,
                                  struct error *error)
{
    struct progress_bar bar = {0};

    progress_bar_start(&bar);

    bool good = load_table(input, &bar.progress, loaded, error);
    progress_bar_stop(&bar);
    return good;
}
