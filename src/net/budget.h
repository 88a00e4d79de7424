/* Decides who gives way when the connections of one worker hold too much memory. */
#pragma once

#include "net/connection_set.h"

/*
 * Aborts connections until the buffers of those that are left fit the set's budget. It also lets
 * the tasks go on that were waiting for room.
 */
void enforce_memory_budget(struct connection_set *set);
