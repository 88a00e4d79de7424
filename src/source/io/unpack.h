/* gzip and zstd. */
#pragma once

#include "source/io/window.h"

/* If the window starts with either's magic bytes, stacks a filter on it and sets *name. */
bool unpack_window(struct window *window, const char **name, struct error *error);
