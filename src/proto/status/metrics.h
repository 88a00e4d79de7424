/* The daemon's state in Prometheus's text format. */
#pragma once

#include "proto/session.h"

void metrics_write(const struct worker_context *worker, struct buf *out);
