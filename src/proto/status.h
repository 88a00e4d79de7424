/* The daemon's state as JSON documents, the same in every protocol. Each is one line. */
#pragma once

#include "proto/session.h"

void status_health(const struct desk *desk, struct buf *out);
void status_tables(const struct desk *desk, struct buf *out);
void status_table(const struct desk *desk, const struct served *served, struct buf *out);
void status_stats(const struct desk *desk, struct buf *out);
void status_reload(const struct reload *reload, struct buf *out);
