/* Writing a file so that its path holds the old contents or the new, and never anything else. */
#pragma once

#include "base/error.h"

/* `write` returns false with errno set. A file that is replaced keeps its permissions. */
bool replace_file(const char *path, bool (*write)(const void *contents, int fd),
                  const void *contents, struct error *error);
