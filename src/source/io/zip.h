/* What libarchive does not check, or cannot find, in the directory at the end of a zip. */
#pragma once

#include <stdint.h>

#include "base/error.h"

/*
 * Fails if a member has another name in the directory than before its data, since the library goes
 * by the second alone. Any other damage is left for the library to find. It looks for the directory
 * only in the last 16 KiB, so *size is cut down to leave out the zip's comment.
 */
bool zip_check_directory(int fd, uint64_t *size, struct error *error);
