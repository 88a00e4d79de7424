/*
 * Noticing that a file has changed and settled. It asks by path, so it follows renames, writes in
 * place and swapped symbolic links alike, on any file system.
 */
#pragma once

#include "base/clock.h"
#include "catalog/view.h"

#define WATCH_INTERVAL (250 * MILLISECOND)
#define WATCH_SETTLE (750 * MILLISECOND)

/* May block. */
uint64_t watch_stamp(const char *path);

/* Looks at the file; true if it is new since `tried`, and has stayed as it is for a while. */
bool watch_is_due(struct watch *watch, const char *path, uint64_t now);
