/* A record of a MaxMind database as a value. */
#pragma once

#include <maxminddb.h>

#include "source/select.h"

/*
 * Replaces `out` with the whole record as JSON, or with the members that `value` lists.
 * A lone string is text. If the record has none of them, the value is empty JSON. Returns
 * the library's status.
 */
int mmdb_record_value(MMDB_entry_s *entry, struct selector *selector, struct buf *out, bool *json);
