/*
 * Noticing that a file has changed and settled. It asks by path, so it follows renames, writes in
 * place and swapped symbolic links alike, on any file system.
 */
#pragma once

#include <stdbool.h>
#include <stdint.h>

#include "base/clock.h"

#define WATCH_INTERVAL (250 * MILLISECOND)
#define WATCH_SETTLE (750 * MILLISECOND)

/* A stamp stands for a file's identity, size and times. */
struct watch {
    uint64_t tried;  /* when it was last loaded, refused or rolled back from */
    uint64_t trying; /* in the reload that is under way */
    uint64_t seen;
    uint64_t seen_since;
};

/* May block. */
uint64_t watch_stamp(const char *path);

/* Looks at the file; true if it is new since `tried`, and has stayed as it is for a while. */
bool watch_is_due(struct watch *watch, const char *path, uint64_t now);
