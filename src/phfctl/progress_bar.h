/*
 * Following a load outside the daemon: the progress bar that both programs draw on a terminal, and
 * load-timeout.
 */
#pragma once

#include <pthread.h>

#include "reload/load_table.h"

/* It starts zeroed. */
struct progress_bar {
    struct progress progress;
    pthread_t thread;
    pthread_mutex_t lock;
    pthread_cond_t changed;
    uint64_t timeout; /* if it is set, a load that makes no progress for so long is cancelled */
    bool is_running, is_done;
};

/*
 * Nothing is drawn unless standard error is a terminal. Stopping does no harm if it was never
 * started.
 */
void progress_bar_start(struct progress_bar *bar);
void progress_bar_stop(struct progress_bar *bar);

bool load_table_with_progress_bar(struct load_input input, struct loaded *loaded,
                                  struct error *error);

/* Draws one frame of the bar over the last. When nothing is loading, it erases the bar. */
void progress_bar_draw(enum phase phase, int percent, uint64_t rows);
