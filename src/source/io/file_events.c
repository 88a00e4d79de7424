#include "source/io/file_events.h"

#include <limits.h>
#include <pthread.h>
#include <search.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/inotify.h>
#include <sys/stat.h>
#include <unistd.h>

#include "base/limits.h"
#include "base/list.h"
#include "base/slice.h"

#define EVENTS (IN_MOVED_TO | IN_MOVED_FROM | IN_CREATE | IN_DELETE | IN_MODIFY | IN_CLOSE_WRITE)
#define MAX_READS_PER_POLL 64
#define MAX_NAMES_PER_FOLDER 100000

struct name {
    uint64_t hash;
    struct file_event last;
};

struct folder {
    LINK_TO(folder) link;
    int watch;
    uint64_t path_hash; /* of its real path */
    size_t users;
    void *names; /* a tree for tsearch(), without those that are quiet */
    size_t name_count;
};

struct followed {
    LINK_TO(followed) link;
    uint64_t path_hash;
    struct folder *folders[2]; /* either may be NULL */
    bool is_kept;
};

struct file_events {
    int inotify; /* -1 if there is none to be had */

    pthread_mutex_t lock; /* guards the members below */
    LIST_OF(folder) folders;
    LIST_OF(followed) sources;
    unsigned adding; /* so many threads may have a watch that is not in the list yet */
    uint64_t serial;
};

struct file_events *file_events_new(void)
{
    struct file_events *events = malloc(sizeof *events);

    if (events != NULL)
        *events = (struct file_events){inotify_init1(IN_NONBLOCK | IN_CLOEXEC),
                                       .lock = PTHREAD_MUTEX_INITIALIZER};
    return events;
}

static int compare_names(const void *left, const void *right)
{
    uint64_t a = ((const struct name *)left)->hash;
    uint64_t b = ((const struct name *)right)->hash;

    return (a > b) - (a < b);
}

static struct name *find_name(const struct folder *folder, uint64_t hash)
{
    struct name *const *found = tfind(&(struct name){.hash = hash}, &folder->names, compare_names);

    return found != NULL ? *found : NULL;
}

static void forget_names(struct folder *folder)
{
    tdestroy(folder->names, free);
    folder->names = NULL;
    folder->name_count = 0;
}

/* Returns NULL when memory has run out. */
static struct name *add_name(struct folder *folder, uint64_t hash)
{
    struct name *name = calloc(1, sizeof *name);

    if (name == NULL)
        return NULL;
    if (folder->name_count == MAX_NAMES_PER_FOLDER)
        forget_names(folder);
    name->hash = hash;
    if (tsearch(name, &folder->names, compare_names) == NULL) {
        free(name);
        return NULL;
    }
    folder->name_count++;
    return name;
}

/* A file that was renamed into place stays so when its writer closes it. */
static void note_event(struct folder *folder, const struct inotify_event *event, uint64_t serial)
{
    uint64_t hash = hash_bytes(slice_of(event->name), 0);
    struct name *name = find_name(folder, hash);
    enum file_event_kind kind = event->mask & IN_MOVED_TO ? FILE_RENAMED
                                : event->mask & IN_MODIFY ? FILE_WRITTEN
                                : event->mask & IN_CREATE ? FILE_CREATED
                                                          : FILE_QUIET;

    if (kind != FILE_QUIET) {
        if (name != NULL || (name = add_name(folder, hash)) != NULL)
            name->last = (struct file_event){kind, serial};
    } else if (name != NULL &&
               !((event->mask & IN_CLOSE_WRITE) && name->last.kind == FILE_RENAMED)) {
        tdelete(name, &folder->names, compare_names);
        folder->name_count--;
        free(name);
    }
}

static void take_event(struct file_events *events, const struct inotify_event *event)
{
    struct folder *folder;

    LIST_EACH (folder, &events->folders, link) {
        if (event->mask & IN_Q_OVERFLOW)
            forget_names(folder);
        else if (folder->watch == event->wd && event->len > 0)
            note_event(folder, event, ++events->serial);
    }
}

/* Returns false if there are more events than it has time for. */
static bool take_events(struct file_events *events)
{
    _Alignas(struct inotify_event) char bytes[16 * KIB];

    for (int reads = 0; reads < MAX_READS_PER_POLL; reads++) {
        ssize_t len = read(events->inotify, bytes, sizeof bytes);

        if (len <= 0)
            return true;
        for (const char *at = bytes; at < bytes + len;) {
            const struct inotify_event *event = (const void *)at;

            take_event(events, event);
            at += sizeof *event + event->len;
        }
    }
    return false;
}

/* A watch that is being added again has the same number, and so must not be removed meanwhile. */
static void remove_unused_folders(struct file_events *events)
{
    struct folder *next = events->adding == 0 ? events->folders.first : NULL;

    for (struct folder *folder; (folder = next) != NULL;) {
        next = folder->link.next;
        if (folder->users > 0)
            continue;
        inotify_rm_watch(events->inotify, folder->watch);
        LIST_UNLINK(&events->folders, folder, link);
        forget_names(folder);
        free(folder);
    }
}

uint64_t file_events_poll(struct file_events *events)
{
    pthread_mutex_lock(&events->lock);
    take_events(events);
    remove_unused_folders(events);

    uint64_t serial = events->serial;
    pthread_mutex_unlock(&events->lock);
    return serial;
}

/* Gives the real path of the folder that has the last name, and returns that name or NULL. */
static const char *find_parent(const char *path, char parent[PATH_MAX])
{
    const char *slash = strrchr(path, '/');
    char written[PATH_MAX] = ".";

    if (slash != NULL)
        snprintf(written, sizeof written, "%.*s", (int)(slash + 1 - path), path);
    if (realpath(written, parent) == NULL)
        return NULL;
    return slash != NULL ? slash + 1 : path;
}

/* Takes a real path, and returns its folder with one more user, or NULL. */
static struct folder *use_folder(struct file_events *events, const char *path)
{
    struct folder *folder = NULL;

    pthread_mutex_lock(&events->lock);
    events->adding++;
    pthread_mutex_unlock(&events->lock);

    int watch = inotify_add_watch(events->inotify, path, EVENTS | IN_EXCL_UNLINK | IN_ONLYDIR);
    pthread_mutex_lock(&events->lock);
    events->adding--;
    LIST_EACH (folder, &events->folders, link)
        if (folder->watch == watch)
            break;
    if (folder == NULL && watch >= 0 && (folder = calloc(1, sizeof *folder)) != NULL) {
        folder->watch = watch;
        LIST_APPEND(&events->folders, folder, link);
    }
    if (folder != NULL) {
        folder->path_hash = hash_bytes(slice_of(path), 0);
        folder->users++;
    }
    pthread_mutex_unlock(&events->lock);
    return folder;
}

static void leave_folders(struct folder *folders[2])
{
    for (size_t i = 0; i < 2; i++)
        if (folders[i] != NULL)
            folders[i]->users--;
}

static struct followed *find_source(const struct file_events *events, const char *path)
{
    uint64_t hash = hash_bytes(slice_of(path), 0);
    struct followed *source;

    LIST_EACH (source, &events->sources, link)
        if (source->path_hash == hash)
            break;
    return source;
}

/* If the source is a folder of parts, that folder is followed. */
void file_events_follow(struct file_events *events, const char *source)
{
    struct folder *folders[2] = {0};
    char parent[PATH_MAX];
    char target[PATH_MAX];
    struct stat status;

    if (stat(source, &status) == 0 && realpath(source, target) != NULL) {
        if (S_ISDIR(status.st_mode))
            folders[1] = use_folder(events, target);
        else if (!S_ISREG(status.st_mode))
            return;
        else if (find_parent(target, parent) != NULL)
            folders[1] = use_folder(events, parent);
    }
    if (find_parent(source, parent) != NULL)
        folders[0] = use_folder(events, parent);
    pthread_mutex_lock(&events->lock);

    struct followed *followed = find_source(events, source);
    if (followed == NULL && (followed = calloc(1, sizeof *followed)) != NULL) {
        followed->path_hash = hash_bytes(slice_of(source), 0);
        LIST_APPEND(&events->sources, followed, link);
    }
    leave_folders(followed != NULL ? followed->folders : folders);
    if (followed != NULL)
        memcpy(followed->folders, folders, sizeof folders);
    remove_unused_folders(events);
    pthread_mutex_unlock(&events->lock);
}

void file_events_keep(struct file_events *events, const char *source)
{
    pthread_mutex_lock(&events->lock);

    struct followed *followed = find_source(events, source);
    if (followed != NULL)
        followed->is_kept = true;
    pthread_mutex_unlock(&events->lock);
}

void file_events_drop_others(struct file_events *events)
{
    pthread_mutex_lock(&events->lock);

    struct followed *next = events->sources.first;
    for (struct followed *source; (source = next) != NULL;) {
        next = source->link.next;
        if (source->is_kept) {
            source->is_kept = false;
            continue;
        }
        leave_folders(source->folders);
        LIST_UNLINK(&events->sources, source, link);
        free(source);
    }
    remove_unused_folders(events);
    pthread_mutex_unlock(&events->lock);
}

/* If another folder has taken the place of one, the newer is later in the list. */
struct file_event file_events_last(struct file_events *events, const char *path)
{
    char parent[PATH_MAX];
    const char *last_name = find_parent(path, parent);
    const struct name *name = NULL;
    const struct folder *folder;

    if (last_name == NULL)
        return (struct file_event){0};

    uint64_t parent_hash = hash_bytes(slice_of(parent), 0);
    pthread_mutex_lock(&events->lock);

    bool is_current = take_events(events);
    LIST_EACH (folder, &events->folders, link)
        if (is_current && folder->path_hash == parent_hash)
            name = find_name(folder, hash_bytes(slice_of(last_name), 0));

    struct file_event last = name != NULL ? name->last : (struct file_event){0};
    pthread_mutex_unlock(&events->lock);
    return last;
}

void file_events_free(struct file_events *events)
{
    if (events == NULL)
        return;
    file_events_drop_others(events);
    if (events->inotify >= 0)
        close(events->inotify);
    free(events);
}
