/* The daemon's state in Prometheus's text format. */
#pragma once

#include "proto/session.h"

void metrics_write(const struct desk *desk, struct buf *out);
