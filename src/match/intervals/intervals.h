/* The store for networks and ranges. */
#pragma once

#include "match/intervals/kind.h"

extern const struct store interval_store;
