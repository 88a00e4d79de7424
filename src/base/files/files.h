/* Replacing files, scratch files, and the lock on a folder. */
#pragma once

#include <stdbool.h>
#include <sys/types.h>

#include "base/error.h"
#include "base/files/reads.h"

/*
 * replace.c: writing a file so that its path holds the old contents or the new, and never anything
 * else.
 */

/* A file that is being written may have this name, followed by 16 hexadecimal digits. */
#define REPLACE_TEMP_PREFIX ".phfd-"

/*
 * `fill` writes the contents, or returns false with errno set. A new file gets `mode`, less the
 * umask. A file that is replaced keeps those of its permissions that `mode` allows.
 */
bool replace_file(const char *path, mode_t mode, bool (*fill)(const void *contents, int fd),
                  const void *contents, struct error *error);

bool replace_with_text(const char *path, mode_t mode, struct slice text, struct error *error);

/* Whether a crash in one of these functions may have left a file of this name. */
bool replace_is_temp_name(const char *name);

/*
 * Replaces the path with a file that is whole already, by giving it the name. The umask is not
 * applied. This fails, and changes nothing, unless the file is from scratch_open() on the same file
 * system and that allows it.
 */
bool replace_by_link(const char *path, mode_t mode, int fd);

/* Returns false with errno set. */
bool write_all(int fd, struct slice bytes);

/*
 * Pages that wait to be written count against a cgroup's limit, so no more than this should wait.
 */
#define MAX_UNFLUSHED ((size_t)8 << 20)

/*
 * Waits for the pages that are being written, and starts on the rest. Returns false with errno set.
 */
bool start_writeback(int fd);

/*
 * scratch.c: files of our own that have no name, so that nothing is left of them however the
 * process ends.
 */

/* Returns `wanted` if it can be written in, or else a temporary folder. It may be given NULL. */
const char *scratch_folder(const char *wanted);

/* These two fail with errno set. */
int scratch_open(const char *folder);
bool write_all_at(int fd, uint64_t offset, struct slice bytes);

/* lock.c: keeping a folder for one process. */

/*
 * Locks the folder that is now at the path, with the descriptor in *lock, which starts as -1. It
 * returns false only if someone else has the lock. May block.
 */
bool folder_lock(const char *path, int *lock);

/* Whether the path leads to this open file. The descriptor may be -1. */
bool path_leads_to(const char *path, int fd);
