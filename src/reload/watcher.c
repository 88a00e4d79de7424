#include "reload/watcher.h"

#include <limits.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/inotify.h>
#include <unistd.h>

#include "base/clock.h"
#include "source/parts/listing.h"

#include "base/limits.h"
#include "base/slice.h"

#define EVENTS (IN_MOVED_TO | IN_MOVED_FROM | IN_CREATE | IN_DELETE | IN_MODIFY)
#define MAX_READS_PER_SCAN 64

/* Thousands of parts take time to list. They are then left alone for so many times as long. */
#define LISTING_REST 50
#define MAX_LISTING_REST (30 * SECOND)

/* A name in a directory, as inotify reports it. */
struct dir_entry {
    int watch;
    uint64_t name_hash;
};

struct watched {
    char *path, *marker;
    char *target; /* the file that links lead to, or NULL */
    bool blocked, is_one_file;
    struct sighting sighting, with_log;
    uint64_t list_again_at; /* for parts */
    struct stat status;
    struct dir_entry entries[2]; /* of the path itself, and of the file that links lead to */

    bool replaced; /* this scan has found another inode at the path */
    bool renamed;  /* the last event for either entry was a rename into place */
};

struct watcher {
    int inotify; /* -1 if there is none to be had */
    size_t count;
    struct watched files[];
};

struct watcher *watcher_new(size_t capacity)
{
    struct watcher *watcher = calloc(1, sizeof *watcher + capacity * sizeof(struct watched));

    if (watcher != NULL)
        watcher->inotify = inotify_init1(IN_NONBLOCK | IN_CLOEXEC);
    return watcher;
}

bool watcher_add(struct watcher *watcher, const struct table_config *table, bool blocked)
{
    struct watched *file = &watcher->files[watcher->count++];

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

static struct dir_entry subscribe(const struct watcher *watcher, const char *path)
{
    const char *slash = strrchr(path, '/');
    char dir[PATH_MAX] = ".";

    if (slash != NULL)
        snprintf(dir, sizeof dir, "%.*s", (int)(slash + 1 - path), path);
    return (struct dir_entry){inotify_add_watch(watcher->inotify, dir, EVENTS | IN_EXCL_UNLINK),
                              hash_bytes(slice_of(slash != NULL ? slash + 1 : path), 0)};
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
    *file = (struct watched){file->path, file->marker,
                             .sighting = listing_look(file->path, file->marker, progress)};
    file->list_again_at = start + MIN(LISTING_REST * (clock_now() - start), MAX_LISTING_REST);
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
    file->replaced = S_ISREG(status.st_mode) &&
                     (status.st_ino != file->status.st_ino || status.st_dev != file->status.st_dev);
    file->status = status;
    file->sighting = (struct sighting){.stamp = stamp};
    file->entries[1] = file->entries[0] = subscribe(watcher, file->path);
    free(file->target);
    if ((file->target = realpath(file->path, NULL)) != NULL) {
        file->entries[1] = subscribe(watcher, file->target);
        file->sighting.volume = volume_of(file->target);
    }
    return true;
}

static void take_event(struct watcher *watcher, const struct inotify_event *event)
{
    uint64_t name_hash = hash_bytes(slice_of(event->len > 0 ? event->name : ""), 0);

    for (struct watched *file = watcher->files; file < watcher->files + watcher->count; file++) {
        bool concerned = event->mask & IN_Q_OVERFLOW;

        for (size_t i = 0; i < COUNT_OF(file->entries); i++)
            concerned |=
                file->entries[i].watch == event->wd && file->entries[i].name_hash == name_hash;
        if (concerned) {
            file->renamed = event->mask & IN_MOVED_TO;
            file->sighting.whole &= file->renamed;
        }
    }
}

/*
 * Returns false if there are more events than it has time for, so that some may concern any file.
 */
static bool take_events(struct watcher *watcher)
{
    _Alignas(struct inotify_event) char events[16 * KIB];

    for (int reads = 0; reads < MAX_READS_PER_SCAN; reads++) {
        ssize_t len = read(watcher->inotify, events, sizeof events);

        if (len <= 0)
            return true;
        for (const char *at = events; at < events + len;) {
            const struct inotify_event *event = (const void *)at;

            take_event(watcher, event);
            at += sizeof *event + event->len;
        }
    }
    return false;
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

    /*
     * Events are read after the looks, so that they include whatever made the files as they were
     * seen.
     */
    bool complete = take_events(watcher);
    for (struct watched *file = watcher->files; file < watcher->files + watcher->count; file++) {
        if (file->replaced) {
            file->sighting.whole = file->renamed;
            file->replaced = file->renamed = false;
        }
        file->sighting.whole &= complete;
    }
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
    if (watcher->inotify >= 0)
        close(watcher->inotify);
    free(watcher);
}
