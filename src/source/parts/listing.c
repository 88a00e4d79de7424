#include "source/parts/listing.h"

#include <dirent.h>
#include <errno.h>
#include <fnmatch.h>
#include <limits.h>
#include <stdio.h>
#include <stdlib.h>

#include "base/clock.h"
#include "source/options.h"

/* A link that leads back up would have no end. */
#define MAX_DEPTH 16

#define NO_MARKER_TIME INT64_MIN

/* Spark and Hadoop keep a job's unfinished files in this folder, and remove it at the end. */
#define JOB_FOLDER "_temporary"

/* The path of the folder that is being listed grows and shrinks as the walk goes down and up. */
struct walk {
    struct listing *listing;
    const char *marker; /* NULL if none is looked for */
    bool needs_marker;
    char path[PATH_MAX];

    /* Of the parts that no marker vouches for, these are the first by name. */
    const char *unmarked, *newer;
    const char *unfinished; /* the same for the folders of jobs */
    int64_t last_marked_at;
    uint64_t markers; /* a hash of them all */

    struct progress *progress;
    struct error *error;
};

/* A folder on the way: the length of its path, and what is left of the glob to match below it. */
struct level {
    size_t len;
    struct slice glob;
    unsigned depth;
    int64_t marked_at;     /* by the nearest marker, in nanoseconds */
    uint64_t marker_stamp; /* of that marker, which is no part under any name */
};

static bool is_folder(const char *path)
{
    struct stat status;

    return stat(path, &status) == 0 && S_ISDIR(status.st_mode);
}

/* The start of a glob that is a folder as it stands has no wildcards, whatever its name holds. */
static size_t literal_length(const char *glob)
{
    char start[PATH_MAX];

    snprintf(start, sizeof start, "%s", glob);
    for (char *slash; (slash = strrchr(start, '/')) != NULL; *slash = '\0') {
        slash[1] = '\0';
        if (is_folder(start))
            return strlen(start);
    }
    return 0;
}

bool names_parts(const char *path, bool is_one_file)
{
    struct stat status;

    if (stat(path, &status) == 0)
        return S_ISDIR(status.st_mode);
    return !is_one_file && strpbrk(path, "*?[") != NULL &&
           strpbrk(path + literal_length(path), "*?[") != NULL;
}

bool is_scrap(const char *path)
{
    static const char *const patterns[] = {
        ".*",     "*~",           "#*#",      "*.bak",    "*.old",     "*.orig",  "*.rej",
        "*.save", "*.sw[op]",     "*.dpkg-*", "*.rpmnew", "*.rpmsave", "*.new",   "*.tmp",
        "*.part", "*.crdownload", "*.new.*",  "*.tmp.*",  "*.*-wal",   "*.*-shm", "*.*-journal",
    };
    const char *slash = strrchr(path, '/');

    for (size_t i = 0; i < COUNT_OF(patterns); i++)
        if (fnmatch(patterns[i], slash != NULL ? slash + 1 : path, 0) == 0)
            return true;
    return false;
}

static struct folder_entry entry_of(const struct stat *status)
{
    int64_t seconds = MIN(MAX(status->st_mtim.tv_sec, 0), INT64_MAX / (int64_t)SECOND - 1);

    return (struct folder_entry){NULL, stamp_of(status), (uint64_t)status->st_size,
                                 seconds * (int64_t)SECOND + status->st_mtim.tv_nsec};
}

static bool cannot_list(const struct walk *walk, int cause)
{
    walk->error->transient = cause != ENOENT && cause != EACCES && cause != ENOTDIR &&
                             cause != ELOOP && cause != ENAMETOOLONG;
    return error_set(walk->error,
                     "%s: cannot list the parts: %s; check the path and its permissions",
                     walk->path, strerror(cause));
}

/* Puts a name after the folder's path. There is room for a slash after that. */
static bool extend(struct walk *walk, struct level level, const char *name)
{
    walk->path[level.len] = '\0';
    if (level.len + strlen(name) + 2 > sizeof walk->path)
        return cannot_list(walk, ENAMETOOLONG);
    memcpy(walk->path + level.len, name, strlen(name) + 1);
    return true;
}

/* The marker's path is the walk's. */
static void take_marker(struct walk *walk, struct level *level, struct folder_entry marker)
{
    level->marked_at = marker.modified_at;
    level->marker_stamp = marker.stamp;
    walk->listing->has_marker = true;
    walk->last_marked_at = MAX(walk->last_marked_at, level->marked_at);
    walk->markers += hash_bytes(slice_of(walk->path), (uint64_t)level->marked_at);
}

static bool look_for_marker(struct walk *walk, struct level *level)
{
    struct stat status;

    if (walk->marker == NULL)
        return true;
    if (!extend(walk, *level, walk->marker))
        return false;
    if (stat(walk->marker[0] == '/' ? walk->marker : walk->path, &status) != 0)
        return errno == ENOENT || cannot_list(walk, errno);
    take_marker(walk, level, entry_of(&status));
    return true;
}

static void keep_first(const char **first, const char *path)
{
    if (*first == NULL || strcmp(path, *first) < 0)
        *first = path;
}

static bool note_path(struct walk *walk, const char **first)
{
    const char *path = arena_strdup(&walk->listing->paths, walk->path);

    if (path != NULL)
        keep_first(first, path);
    return path != NULL || error_no_memory_for(walk->error, walk->path);
}

/* A job that writes one subfolder anew has emptied it, so there is no part to lack its marker. */
static bool note_empty_folder(struct walk *walk)
{
    return note_path(walk, &walk->unmarked);
}

bool listing_add(struct listing *listing, struct listed_file file)
{
    if ((file.path = arena_strdup(&listing->paths, file.path)) == NULL)
        return false;
    buf_add(&listing->room, (struct slice){(const char *)&file, sizeof file});
    listing->files = (void *)listing->room.data;
    listing->count = listing->room.len / sizeof file;
    listing->summary.parts = listing->count;
    listing->summary.size += file.size;
    return !listing->room.failed;
}

/* The part's path is the walk's. */
static bool add_part(struct walk *walk, struct level level, struct folder_entry part)
{
    struct listing *listing = walk->listing;

    if (!listing_add(listing, (struct listed_file){walk->path, part.stamp, .size = part.size}))
        return error_no_memory_for(walk->error, walk->path);
    listing->summary.modified_at =
        MAX(listing->summary.modified_at, part.modified_at / (int64_t)SECOND);
    if (part.modified_at > level.marked_at)
        keep_first(level.marked_at == NO_MARKER_TIME ? &walk->unmarked : &walk->newer,
                   listing->files[listing->count - 1].path);
    return true;
}

static bool add_file(struct walk *walk, struct level level, const struct stat *status)
{
    return S_ISREG(status->st_mode) ? add_part(walk, level, entry_of(status))
                                    : error_set(walk->error,
                                                "%s: a part must be a regular file; remove this "
                                                "one, or name the others with a glob",
                                                walk->path);
}

/* A glob may name a hidden folder on its way, and may ask for such names as scraps have. */
static bool is_wanted(struct walk *walk, const char *name, const char *pattern, bool is_last)
{
    bool is_hidden = name[0] == '.' || name[0] == '_';

    if ((is_hidden && (is_last || pattern[0] != name[0] || name[strspn(name, ".")] == '\0')) ||
        (walk->marker != NULL && strcmp(name, walk->marker) == 0) || fnmatch(pattern, name, 0) != 0)
        return false;
    if (is_hidden || !is_scrap(name) || is_scrap(pattern))
        return true;

    struct quoted scrap = quote_slice(slice_of(name));
    if (walk->listing->scraps++ == 0 || strcmp(scrap.text, walk->listing->first_scrap.text) < 0)
        walk->listing->first_scrap = scrap;
    return false;
}

static bool list_folder(struct walk *walk, struct level level);

/* `level` has lost the piece of the glob that the name has matched. */
/* NOLINTNEXTLINE(misc-no-recursion): MAX_DEPTH bounds it */
static bool take_name(struct walk *walk, struct level level, const char *name)
{
    struct stat status;

    if (!extend(walk, level, name))
        return false;
    if (stat(walk->path, &status) != 0)
        return cannot_list(walk, errno);
    if (!S_ISDIR(status.st_mode))
        return level.glob.len > 0 ||
               (S_ISREG(status.st_mode) && stamp_of(&status) == level.marker_stamp) ||
               add_file(walk, level, &status);
    if (++level.depth > MAX_DEPTH)
        return cannot_list(walk, ELOOP);
    level.len += strlen(name);
    walk->path[level.len++] = '/';
    return list_folder(walk, level);
}

/* NOLINTNEXTLINE(misc-no-recursion): MAX_DEPTH bounds it */
static bool list_folder(struct walk *walk, struct level level)
{
    struct slice piece = level.glob.len > 0 ? slice_cut(&level.glob, '/') : SLICE("*");
    char pattern[PATH_MAX];

    snprintf(pattern, sizeof pattern, "%.*s", (int)piece.len, piece.data);
    if (!look_for_marker(walk, &level))
        return false;
    walk->path[level.len] = '\0';

    DIR *folder = opendir(level.len > 0 ? walk->path : ".");
    if (folder == NULL)
        return cannot_list(walk, errno);

    bool going = true;
    bool is_empty = true;
    while (going && walk->listing->count <= MAX_LISTED_FILES && !walk->progress->cancelled) {
        errno = 0;

        const struct dirent *entry = readdir(folder);
        if (entry == NULL) {
            walk->path[level.len] = '\0';
            going = errno == 0 || cannot_list(walk, errno);
            break;
        }
        walk->progress->rows++;
        walk->listing->has_logs |= slice_ends_nocase(slice_of(entry->d_name), SLICE("-wal"));
        if (strcmp(entry->d_name, JOB_FOLDER) == 0 && strcmp(pattern, JOB_FOLDER) != 0) {
            going = extend(walk, level, JOB_FOLDER) &&
                    (!is_folder(walk->path) || note_path(walk, &walk->unfinished));
        } else if (is_wanted(walk, entry->d_name, pattern, level.glob.len == 0)) {
            is_empty = false;
            going = take_name(walk, level, entry->d_name);
        }
    }
    closedir(folder);
    if (going && is_empty && level.glob.len == 0 && level.marked_at == NO_MARKER_TIME)
        return note_empty_folder(walk);
    return going;
}

static bool check_complete(const struct walk *walk, const char *path)
{
    const struct listing *listing = walk->listing;

    if (walk->progress->cancelled)
        return error_set(walk->error, "%s: the load was cancelled", path);
    if (walk->unfinished != NULL)
        return error_set(walk->error,
                         "%s: a job is still writing the parts; let it finish or, if it has died, "
                         "run it again or remove this folder",
                         walk->unfinished);
    if (listing->count > MAX_LISTED_FILES)
        return error_set(
            walk->error,
            "%s: there are over %d parts; join them into fewer, or name fewer with a glob", path,
            MAX_LISTED_FILES);
    if (listing->count == 0)
        return error_set(walk->error,
                         "%s: there are no parts; check the path, and that their names do not "
                         "start with _ or a dot",
                         path);
    if (walk->unmarked != NULL && (walk->needs_marker || listing->has_marker))
        return error_set(walk->error,
                         "%s: the marker %s is missing, so the parts may be incomplete; let the "
                         "job finish, or set marker = none",
                         walk->unmarked, QUOTED(slice_of(walk->marker)));
    return walk->newer == NULL ||
           error_set(walk->error,
                     "%s: this part is newer than the marker %s, so the parts may be incomplete; "
                     "let the job finish, or touch the marker",
                     walk->newer, QUOTED(slice_of(walk->marker)));
}

static int compare_paths(const void *a, const void *b)
{
    return strcmp(((const struct listed_file *)a)->path, ((const struct listed_file *)b)->path);
}

void listing_sort(struct listing *listing)
{
    qsort(listing->files, listing->count, sizeof *listing->files, compare_paths);
}

/* `folder` is where the walk starts, and is empty or has a slash at its end once this is done. */
static bool begin_walk(struct walk *walk, struct slice folder, const char *marker)
{
    bool is_off = marker != NULL && slice_equal_nocase(slice_of(marker), SLICE(MARKER_NONE));

    walk->marker = is_off ? NULL : marker != NULL ? marker : MARKER_USUAL;
    walk->needs_marker = marker != NULL && !is_off;
    *walk->listing = (struct listing){.base_len = folder.len, .stamp = STAMP_MISSING};
    snprintf(walk->path, sizeof walk->path, "%.*s", (int)folder.len, folder.data);
    if (folder.len + 2 > sizeof walk->path)
        return cannot_list(walk, ENAMETOOLONG);
    if (folder.len > 0 && slice_end(folder)[-1] != '/')
        walk->path[walk->listing->base_len++] = '/';
    return true;
}

static bool end_walk(const struct walk *walk, const char *path)
{
    struct listing *listing = walk->listing;

    if (!check_complete(walk, path))
        return false;
    listing_sort(listing);
    if (listing->has_marker)
        listing->summary.marker = (uint64_t)walk->last_marked_at + 1;
    listing->stamp = walk->markers;
    for (size_t i = 0; i < listing->count; i++)
        listing->stamp += hash_bytes(slice_of(listing->files[i].path), listing->files[i].stamp);
    listing->stamp |= STAMP_HASH_BIT;
    return true;
}

bool listing_make(struct listing *listing, const char *path, const char *marker,
                  struct progress *progress, struct error *error)
{
    struct walk walk = {listing, .progress = progress, .error = error};
    size_t len = is_folder(path) ? strlen(path) : literal_length(path);

    return begin_walk(&walk, (struct slice){path, len}, marker) &&
           list_folder(&walk, (struct level){listing->base_len, slice_of(path + len),
                                             .marked_at = NO_MARKER_TIME}) &&
           end_walk(&walk, path);
}

static int compare_names(const void *name, const void *entry)
{
    return strcmp(name, ((const struct folder_entry *)entry)->name);
}

static bool names_content(const struct folder_entry *entry, size_t folder_len)
{
    char name[PATH_MAX];

    snprintf(name, sizeof name, "%.*s", (int)strcspn(entry->name + folder_len, "/"),
             entry->name + folder_len);
    return name[0] != '\0' && name[0] != '_' && !is_scrap(name);
}

/*
 * The entry is no part, and lies in the folder of this level. That is empty if nothing else there
 * counts either. Its entries are side by side, so only the first of them needs to look.
 */
static bool check_emptiness(struct walk *walk, struct level level,
                            const struct folder_entry *entries, size_t count, size_t number)
{
    const char *name = entries[number].name;
    size_t len = level.len - walk->listing->base_len;

    if (len == 0 || level.marked_at != NO_MARKER_TIME ||
        (number > 0 && strncmp(entries[number - 1].name, name, len) == 0))
        return true;
    for (; number < count && strncmp(entries[number].name, name, len) == 0; number++)
        if (names_content(&entries[number], len))
            return true;
    walk->path[level.len] = '\0';
    return note_empty_folder(walk);
}

/* Goes down to the entry as a walk through folders would, past each one's marker. */
static bool take_entry(struct walk *walk, const struct folder_entry *entries, size_t count,
                       size_t number)
{
    struct level level = {walk->listing->base_len, .marked_at = NO_MARKER_TIME};

    for (struct slice rest = slice_of(entries[number].name);;) {
        const struct folder_entry *marker = NULL;
        bool is_last = !slice_has(rest, '/');
        struct slice piece = slice_cut(&rest, '/');
        char name[PATH_MAX];

        if (walk->marker != NULL && extend(walk, level, walk->marker))
            marker = bsearch(walk->path + walk->listing->base_len, entries, count, sizeof *entries,
                             compare_names);
        if (marker != NULL)
            take_marker(walk, &level, *marker);
        snprintf(name, sizeof name, "%.*s", (int)piece.len, piece.data);
        if (!is_last && strcmp(name, JOB_FOLDER) == 0)
            return extend(walk, level, name) && note_path(walk, &walk->unfinished);

        /* A name that ends in a slash only stands for a folder. */
        if ((is_last && piece.len == 0) || !is_wanted(walk, name, "*", is_last))
            return check_emptiness(walk, level, entries, count, number);
        if (!extend(walk, level, name))
            return false;
        if (is_last)
            return add_part(walk, level, entries[number]);
        level.len += piece.len;
        walk->path[level.len++] = '/';
    }
}

bool listing_of_entries(struct listing *listing, const char *folder,
                        const struct folder_entry *entries, size_t count, const char *marker,
                        struct progress *progress, struct error *error)
{
    struct walk walk = {listing, .progress = progress, .error = error};
    bool going = begin_walk(&walk, slice_of(folder), marker);

    for (size_t i = 0; going && i < count && listing->count <= MAX_LISTED_FILES; i++)
        going = take_entry(&walk, entries, count, i);
    return going && end_walk(&walk, folder);
}

void listing_free(struct listing *listing)
{
    buf_free(&listing->room);
    arena_free(&listing->paths);
}

uint64_t listing_stamp(const char *path, const char *marker, struct progress *progress)
{
    struct listing listing;
    struct error ignored;

    listing_make(&listing, path, marker, progress, &ignored);
    listing_free(&listing);
    return listing.stamp;
}

struct sighting listing_look(const char *path, const char *marker, struct progress *progress)
{
    struct listing listing;
    struct error ignored;
    bool is_listed = listing_make(&listing, path, marker, progress, &ignored);
    struct sighting sighting = {listing.stamp,
                                .parts = listing.has_marker ? PARTS_MARKED : PARTS_UNMARKED};

    for (size_t i = 0; is_listed && listing.has_logs && i < listing.count; i++)
        sighting = sighting_with_log(sighting, listing.files[i].path);
    sighting.whole = false;
    listing_free(&listing);
    return sighting;
}
