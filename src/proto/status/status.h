/* The daemon's state as metrics, and as JSON documents of one line, the same in every protocol. */
#pragma once

#include "proto/session.h"

void status_health(const struct worker_context *worker, struct buf *out);
void status_tables(const struct worker_context *worker, struct buf *out);
void status_table(const struct table_entry *entry, struct buf *out);
void status_stats(const struct worker_context *worker, struct buf *out);
void status_reload(const struct reload *reload, struct buf *out);
void metrics_write(const struct worker_context *worker, struct buf *out);
