#include "reload/watcher.h"

#include <stdlib.h>

#include "base/clock.h"
#include "source/parts/listing.h"

/* Thousands of parts take time to list. They are then left alone for so many times as long. */
#define LISTING_REST 50
#define MAX_LISTING_REST (30 * SECOND)

struct watched {
    char *path, *marker;
    char *target; /* the file that links lead to, or NULL */
    bool blocked, is_one_file;
    struct sighting sighting, with_log;
    uint64_t list_again_at; /* for parts */
    struct stat status;
    uint64_t known_event; /* the serial of the last one that an earlier version accounts for */
};

struct watcher {
    struct file_events *events;
    size_t count;
    struct watched files[];
};

struct watcher *watcher_new(size_t capacity, struct file_events *events)
{
    struct watcher *watcher = calloc(1, sizeof *watcher + capacity * sizeof(struct watched));

    if (watcher != NULL)
        watcher->events = events;
    return watcher;
}

bool watcher_add(struct watcher *watcher, const struct table_config *table, bool blocked)
{
    struct watched *file = &watcher->files[watcher->count++];

    file->known_event = file_events_poll(watcher->events);
    file->blocked = blocked || table == NULL;
    file->sighting.stamp = blocked ? STAMP_BLOCKED : STAMP_UNKNOWN;
    return (file->path = strdup(table != NULL ? table->file : "")) != NULL &&
           (table == NULL || table->source.marker == NULL ||
            (file->marker = strdup(table->source.marker)) != NULL);
}

void watcher_set_one_file(struct watcher *watcher, size_t number, bool is_one_file)
{
    watcher->files[number].is_one_file = is_one_file;
}

/*
 * Parts are never taken to be whole at once. A load looks again, so an old sighting does no harm.
 */
static void look_at_parts(struct watched *file, struct progress *progress)
{
    uint64_t start = clock_now();

    if (start < file->list_again_at)
        return;
    free(file->target);
    *file = (struct watched){file->path, file->marker, .known_event = file->known_event,
                             .sighting = listing_look(file->path, file->marker, progress)};
    file->list_again_at = start + MIN(LISTING_REST * (clock_now() - start), MAX_LISTING_REST);
}

/*
 * Either the path or the file that it leads to may have been renamed. Call this after the look, so
 * that the events include whatever made the file as it was seen.
 */
static bool was_renamed(const struct watcher *watcher, struct watched *file)
{
    struct file_event own = file_events_last(watcher->events, file->path);
    struct file_event target = file_events_last(watcher->events, file->target);
    struct file_event last = own.serial > target.serial ? own : target;
    bool is_new = last.serial > file->known_event;

    file->known_event = MAX(file->known_event, last.serial);
    return is_new && last.kind == FILE_RENAMED;
}

/* Returns whether it has changed, if it is a file. */
static bool look_at(const struct watcher *watcher, struct watched *file, struct progress *progress)
{
    struct stat status = {0};
    uint64_t stamp = stat(file->path, &status) == 0 ? stamp_of(&status) : STAMP_MISSING;

    if (!S_ISREG(status.st_mode) && names_parts(file->path, file->is_one_file)) {
        look_at_parts(file, progress);
        return false;
    }
    if (stamp == file->sighting.stamp)
        return false;

    bool is_replaced = S_ISREG(status.st_mode) && (status.st_ino != file->status.st_ino ||
                                                   status.st_dev != file->status.st_dev);
    file->status = status;
    file->sighting = (struct sighting){.stamp = stamp};
    file_events_follow(watcher->events, file->path);
    free(file->target);
    if ((file->target = realpath(file->path, NULL)) != NULL) {
        file->sighting.volume = volume_of(file->target);
        file->sighting.whole = is_replaced && was_renamed(watcher, file);
    }
    return true;
}

/* Returns whether a file in a volume has changed. */
static bool look_at_all(struct watcher *watcher, struct progress *progress)
{
    bool changed = false;

    for (progress->done = 0; progress->done < watcher->count && !progress->cancelled;
         progress->done++) {
        struct watched *file = &watcher->files[progress->done];

        changed |=
            !file->blocked && look_at(watcher, file, progress) && file->sighting.volume.id != 0;
        /* NOLINTBEGIN(clang-analyzer-unix.Malloc): it misses that look_at_parts() clears `target`
         */
        file->with_log =
            file->target != NULL ? sighting_with_log(file->sighting, file->target) : file->sighting;
        /* NOLINTEND(clang-analyzer-unix.Malloc) */
    }
    return changed;
}

void watcher_scan(struct watcher *watcher, struct progress *progress)
{
    /* A volume may have been updated in the middle of a pass, after some of its files were seen. */
    if (look_at_all(watcher, progress))
        look_at_all(watcher, progress);
}

struct sighting watcher_sighting(const struct watcher *watcher, size_t number)
{
    const struct watched *file = &watcher->files[number];

    return file->with_log.has_log ? file->with_log : file->sighting;
}

const char *watcher_path(const struct watcher *watcher, size_t number)
{
    return number < watcher->count ? watcher->files[number].path : NULL;
}

void watcher_free(struct watcher *watcher)
{
    if (watcher == NULL)
        return;
    for (size_t i = 0; i < watcher->count; i++) {
        free(watcher->files[i].path);
        free(watcher->files[i].marker);
        free(watcher->files[i].target);
    }
    free(watcher);
}
