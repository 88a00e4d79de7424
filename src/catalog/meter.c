#include "catalog/meter.h"

#include <inttypes.h>
#include <pthread.h>
#include <semaphore.h>
#include <stdio.h>
#include <unistd.h>

#include "base/clock.h"

#define FRAME_TIME (100 * MILLISECOND)

struct meter {
    struct progress progress;
    sem_t done;
};

void meter_draw(const struct progress *progress)
{
    static const char full[] = "##############################";
    int width = (int)sizeof full - 1;
    int percent = progress_percent(progress);
    enum phase phase = progress->phase;

    /* The cursor ends at the left, so a log line covers the bar and does not trail it. */
    if (phase == PHASE_IDLE)
        fputs("\r\033[K", stderr);
    else if (percent < 0)
        fprintf(stderr, "\r%-9s %" PRIu64 " rows\033[K\r", phase_name(phase), progress->rows);
    else
        fprintf(stderr, "\r%-9s [%-*.*s] %3d%%  %" PRIu64 " rows\033[K\r", phase_name(phase), width,
                percent * width / 100, full, percent, progress->rows);
}

static void *draw_until_done(void *context)
{
    struct meter *meter = context;
    bool drawn = false;

    for (;; drawn = true) {
        struct timespec next = clock_timespec(clock_now() + FRAME_TIME);

        if (sem_clockwait(&meter->done, CLOCK_MONOTONIC, &next) == 0)
            break;
        meter_draw(&meter->progress);
    }
    if (drawn)
        meter_draw(&meter->progress);
    return NULL;
}

bool load_table_with_meter(const struct table_config *config, const struct shard *shard,
                           struct loaded *loaded, struct error *error)
{
    struct meter meter = {0};
    pthread_t painter;

    sem_init(&meter.done, 0, 0);

    bool painting =
        isatty(STDERR_FILENO) && pthread_create(&painter, NULL, draw_until_done, &meter) == 0;
    bool good = load_table(config, shard, &meter.progress, loaded, error);
    sem_post(&meter.done);
    if (painting)
        pthread_join(painter, NULL);
    sem_destroy(&meter.done);
    return good;
}
