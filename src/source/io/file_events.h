/*
 * What inotify has told of the files in the folders where sources lie: which were renamed into
 * place, and which have been written to and not closed since. It knows nothing of a change that was
 * made on another machine, or before the folder was followed. Any thread may use it.
 */
#pragma once

#include <stdint.h>

/* The last thing that has happened to a name. */
struct file_event {
    enum file_event_kind {
        FILE_QUIET, /* nothing is known, or its writer has closed it */
        FILE_CREATED,
        FILE_WRITTEN,
        FILE_RENAMED,
    } kind;
    uint64_t serial; /* a later event has a higher one */
};

/* Returns NULL when memory has run out. */
struct file_events *file_events_new(void);
void file_events_free(struct file_events *events);

/*
 * Follows the folders in which a source's path and what it leads to lie now, in place of those that
 * they lay in before. May block.
 */
void file_events_follow(struct file_events *events, const char *source);

/* The second stops following each source that the first has not named since its last call. */
void file_events_keep(struct file_events *events, const char *source);
void file_events_drop_others(struct file_events *events);

/* Call this often, so that the kernel's queue does not overflow. It gives the last serial. */
uint64_t file_events_poll(struct file_events *events);

/* This is about the path's last name, even if that is a link. May block. */
struct file_event file_events_last(struct file_events *events, const char *path);
