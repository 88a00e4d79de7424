/* The body of a batch lookup. */
#pragma once

#include "proto/session.h"

/*
 * Puts the keys into worker->words. They lie in the body, which may be overwritten. A count above
 * MAX_REQUEST_KEYS means too many. On failure it has written an error.
 */
bool http_read_keys(struct session *session, struct slice body, size_t *count);
