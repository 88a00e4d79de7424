/* The progress bar that both programs draw on a terminal while a table loads. */
#pragma once

#include "reload/load.h"

bool load_table_with_progress_bar(struct load_input input, struct loaded *loaded,
                                  struct error *error);

/* Draws one frame of the bar over the last. When nothing is loading, it erases the bar. */
void progress_bar_draw(enum phase phase, int percent, uint64_t rows);
