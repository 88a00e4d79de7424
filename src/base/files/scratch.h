/* Files of our own that have no name, so that nothing is left of them however the process ends. */
#pragma once

#include "base/files/reads.h"

/* Returns `wanted` if it can be written in, or else a temporary folder. It may be given NULL. */
const char *scratch_folder(const char *wanted);

/* These two fail with errno set. */
int scratch_open(const char *folder);
bool write_all_at(int fd, uint64_t offset, struct slice bytes);
