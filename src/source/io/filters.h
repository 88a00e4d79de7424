/* What may be stacked between a file and its format. */
#pragma once

#include <stdint.h>

#include "base/error.h"
#include "source/io/window.h"
#include "source/members.h"
#include "source/reader.h"

/* read_ahead.c: reading, unpacking and decoding on a second thread, while the first one parses. */

struct read_ahead;

/*
 * Has a thread read the window's stream from now on. Returns NULL, and changes nothing, if it
 * cannot.
 */
struct read_ahead *read_ahead_start(struct window *window);

/* Ends the thread. Call it before the window is closed, and read nothing after it. Accepts NULL. */
void read_ahead_stop(struct read_ahead *ahead);

/*
 * unpack.c: compressed files. gzip and zstd do not go through libarchive, which checks no gzip
 * checksum and takes no long window of zstd.
 */

/*
 * If the window starts with the magic bytes of some packing, stacks a filter on it and sets *name.
 */
bool unpack_window(struct window *window, const char **name, struct error *error);

/* xz_bzip2.c: xz and bzip2, through libarchive. */

/* As unpack_window(), for these two. */
bool unpack_with_libarchive(struct window *window, const char **name, struct error *error);

/* archive.c: zip and tar archives. docs/data/sources.md has the rules. */

/* Returns "zip" or "tar" if the bytes start such an archive, and else NULL. */
const char *archive_kind(struct slice start);

/*
 * Reads the whole archive, and spools the members that the options ask for. There is at least
 * one. No file is ever made under a member's name.
 */
struct members *archive_unpack(struct reader *reader);

/* zip.c: what libarchive does not check, or cannot find, in the directory at the end of a zip. */

/*
 * Fails if a member has another name in the directory than before its data, since the library goes
 * by the second alone. Any other damage is left for the library to find. It looks for the directory
 * only in the last 16 KiB, so *size is cut down to leave out the zip's comment.
 */
bool zip_check_directory(int fd, uint64_t *size, struct error *error);
