/* load_table() for someone who is waiting: it draws a bar if standard error is a terminal. */
#pragma once

#include "catalog/load.h"

bool load_table_with_meter(const struct table_config *config, const struct shard *shard,
                           struct loaded *loaded, struct error *error);

/* One frame of the bar, in place of the last. An idle progress wipes it. */
void meter_draw(const struct progress *progress);
