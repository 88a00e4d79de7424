/* A record of a MaxMind database as a value. */
#pragma once

#include <maxminddb.h>

#include "base/buf.h"

/*
 * Replaces `out` with the whole record as JSON, or with the members that `paths` lists, which may
 * be NULL. A lone string is text. If the record has none of them, the value is empty JSON. Returns
 * the library's status.
 */
int mmdb_record_value(MMDB_entry_s *entry, const char *paths, struct buf *out, bool *json);
