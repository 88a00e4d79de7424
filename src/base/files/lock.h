/* Keeping a folder for one process. */
#pragma once

#include <stdbool.h>

/*
 * Locks the folder that is now at the path, with the descriptor in *lock, which starts as -1. It
 * returns false only if someone else has the lock. May block.
 */
bool folder_lock(const char *path, int *lock);

/* Whether the path leads to this open file. The descriptor may be -1. */
bool path_leads_to(const char *path, int fd);
