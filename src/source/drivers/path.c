/*
 * A file, a folder of parts or a glob. Which of them a path is may change at any time. It is looked
 * at by name, so renames, writes in place and swapped symbolic links all show, on any file system.
 * inotify only adds the knowledge that a file was renamed into place, and so need not settle.
 */
#include <limits.h>
#include <stdlib.h>

#include "base/clock.h"
#include "source/drivers/driver.h"
#include "source/parts/listing.h"

/* Thousands of parts take time to list. They are then left alone for so many times as long. */
#define LISTING_REST 50
#define MAX_LISTING_REST (30 * SECOND)

/* A load looks again, so an old observation does no harm. */
static void look_at_parts(const struct source_request *request, struct look *look)
{
    uint64_t start = clock_now();

    if (start < look->rests_until)
        return;
    file_events_follow(look->events, request->path);
    look->file = (struct observation){0};
    look->status = (struct stat){0};
    look->observation = listing_look(request->path, request->options->marker, request->progress);
    look->rests_until = start + MIN(LISTING_REST * (clock_now() - start), MAX_LISTING_REST);
}

/*
 * Either the path or the file that it leads to may have been renamed. Call this after the look, so
 * that the events include whatever made the file as it was seen.
 */
static bool was_renamed(const char *path, struct look *look)
{
    struct file_event own = file_events_last(look->events, path);
    struct file_event target = file_events_last(look->events, look->target);
    struct file_event last = own.serial > target.serial ? own : target;
    bool is_new = last.serial > look->known_event;

    look->known_event = MAX(look->known_event, last.serial);
    return is_new && last.kind == FILE_RENAMED;
}

void path_look(const struct source_request *request, struct look *look)
{
    struct stat status = {0};
    uint64_t stamp = stat(request->path, &status) == 0 ? stamp_of(&status) : STAMP_MISSING;

    if (!S_ISREG(status.st_mode) && names_parts(request->path, request->options->is_one_file)) {
        look_at_parts(request, look);
        return;
    }
    if (stamp != look->file.stamp) {
        bool is_replaced = S_ISREG(status.st_mode) && (status.st_ino != look->status.st_ino ||
                                                       status.st_dev != look->status.st_dev);

        look->status = status;
        look->file = (struct observation){.stamp = stamp};
        file_events_follow(look->events, request->path);
        free(look->target);
        if ((look->target = realpath(request->path, NULL)) != NULL) {
            look->file.volume = volume_of(look->target);
            look->file.whole = is_replaced && was_renamed(request->path, look);
        }
    }
    look->observation =
        look->target != NULL ? observation_with_log(look->file, look->target) : look->file;
}

/* A file that cannot be examined is listed all the same, and opening it says what is wrong. */
bool path_open(struct source_request *request, struct members *members)
{
    char real_path[PATH_MAX];
    struct stat status = {0};

    if (names_parts(request->path, request->options->is_one_file))
        return listing_make(members, request->path, request->options->marker, request->progress,
                            request->error);

    uint64_t stamp = stat(request->path, &status) == 0 ? stamp_of(&status) : STAMP_MISSING;
    members->summary.version.stamp =
        realpath(request->path, real_path) != NULL
            ? observation_with_log((struct observation){.stamp = stamp}, real_path).stamp
            : stamp;
    return members_add(
        members,
        (struct member){request->path, stamp, -1,
                        .size = S_ISREG(status.st_mode) ? (uint64_t)status.st_size : 0},
        request->error);
}
