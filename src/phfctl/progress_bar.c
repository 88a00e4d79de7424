#include "phfctl/progress_bar.h"

#include <inttypes.h>
#include <pthread.h>
#include <semaphore.h>
#include <stdio.h>
#include <unistd.h>

#include "base/clock.h"

#define FRAME_TIME (100 * MILLISECOND)

struct progress_bar {
    struct progress progress;
    sem_t done;
};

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

    for (;; drawn = true) {
        struct timespec next = clock_timespec(clock_now() + FRAME_TIME);

        if (sem_clockwait(&bar->done, CLOCK_MONOTONIC, &next) == 0)
            break;
        progress_bar_draw(bar->progress.phase, progress_percent(&bar->progress),
                          bar->progress.rows);
    }
    if (drawn)
        progress_bar_draw(PHASE_IDLE, -1, 0);
    return NULL;
}

bool load_table_with_progress_bar(struct load_input input, struct loaded *loaded,
                                  struct error *error)
{
    struct progress_bar bar = {0};
    pthread_t draw_thread;

    sem_init(&bar.done, 0, 0);

    bool drawing =
        isatty(STDERR_FILENO) && pthread_create(&draw_thread, NULL, draw_until_done, &bar) == 0;
    bool good = load_table(input, &bar.progress, loaded, error);
    sem_post(&bar.done);
    if (drawing)
        pthread_join(draw_thread, NULL);
    sem_destroy(&bar.done);
    return good;
}
