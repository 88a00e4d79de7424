/* The daemon's state as metrics, and as JSON documents of one line, the same in every protocol. */
#pragma once

#include <jansson.h>

#include "proto/session.h"

/* Each has only what the session's client may see. */
void status_health(const struct session *session, struct buf *out);
void status_tables(const struct session *session, struct buf *out);
void status_table(const struct session *session, const struct table_entry *entry, struct buf *out);
void status_stats(const struct session *session, struct buf *out);
void status_reload(const struct session *session, const struct reload *reload, struct buf *out);
void status_metrics(const struct session *session, struct buf *out);
void status_openapi(const struct session *session, struct buf *out);

/* The part of a table's status that a file has too. Returns NULL when memory has run out. */
json_t *status_of_snapshot(struct table_info info);
