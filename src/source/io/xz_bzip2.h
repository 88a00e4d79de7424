/* xz and bzip2, through libarchive. */
#pragma once

#include "source/io/window.h"

/* As unpack_window(), for these two. */
bool unpack_with_libarchive(struct window *window, const char **name, struct error *error);
