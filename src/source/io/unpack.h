/*
 * Compressed files. gzip and zstd do not go through libarchive, which checks no gzip checksum and
 * takes no long window of zstd.
 */
#pragma once

#include "source/io/window.h"

/*
 * If the window starts with the magic bytes of some packing, stacks a filter on it and sets *name.
 */
bool unpack_window(struct window *window, const char **name, struct error *error);
