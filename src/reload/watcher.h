/*
 * Looking at the files that `watch` follows. It asks by path, so it sees renames, writes in place
 * and swapped symbolic links alike, on any file system. inotify only adds the knowledge that a file
 * was renamed into place, and so need not be given time to settle.
 */
#pragma once

#include <stddef.h>

#include "base/progress.h"
#include "config/settings.h"
#include "source/io/stamp.h"

/* Makes room for that many paths. Returns NULL when memory has run out. */
struct watcher *watcher_new(size_t capacity, struct file_events *events);

/* A table that is NULL or `blocked` is not looked at. Returns false when memory has run out. */
bool watcher_add(struct watcher *watcher, const struct table_config *table, bool blocked);

/* Says whether a path is known to be no glob. Call it between scans. */
void watcher_set_one_file(struct watcher *watcher, size_t number, bool is_one_file);

/* Looks at each path. progress->done is the number of the one that it is at. May block. */
void watcher_scan(struct watcher *watcher, struct progress *progress);

struct sighting watcher_sighting(const struct watcher *watcher, size_t number);

/* Returns NULL past the last. It may be called during a scan. */
const char *watcher_path(const struct watcher *watcher, size_t number);

void watcher_free(struct watcher *watcher);
