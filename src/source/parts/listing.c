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

/* The path of the folder that is being listed grows and shrinks as the walk goes down and up. */
struct walk {
    struct listing *listing;
    const char *marker; /* NULL if none is looked for */
    char path[PATH_MAX];

    /* Of the parts that no marker vouches for, these are the first by name. */
    const char *unmarked, *newer;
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
        ".*",    "*~",     "#*#",      "*.bak",        "*.old",    "*.orig",
        "*.rej", "*.save", "*.sw[op]", "*.dpkg-*",     "*.rpmnew", "*.rpmsave",
        "*.new", "*.tmp",  "*.part",   "*.crdownload", "*.new.*",  "*.tmp.*",
    };
    const char *slash = strrchr(path, '/');

    for (size_t i = 0; i < COUNT_OF(patterns); i++)
        if (fnmatch(patterns[i], slash != NULL ? slash + 1 : path, 0) == 0)
            return true;
    return false;
}

static int64_t modified_at(const struct stat *status)
{
    return MIN(MAX(status->st_mtim.tv_sec, 0), INT64_MAX / (int64_t)SECOND - 1) * (int64_t)SECOND +
           status->st_mtim.tv_nsec;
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

static bool look_for_marker(struct walk *walk, struct level *level)
{
    struct listing *listing = walk->listing;
    struct stat status;

    if (walk->marker == NULL)
        return true;
    if (!extend(walk, *level, walk->marker))
        return false;
    if (stat(walk->marker[0] == '/' ? walk->marker : walk->path, &status) != 0)
        return errno == ENOENT || cannot_list(walk, errno);
    level->marked_at = modified_at(&status);
    listing->has_marker = true;
    level->marker_stamp = stamp_of(&status);
    walk->last_marked_at = MAX(walk->last_marked_at, level->marked_at);
    walk->markers += hash_bytes(slice_of(walk->path), (uint64_t)level->marked_at);
    return true;
}

static void keep_first(const char **first, const char *path)
{
    if (*first == NULL || strcmp(path, *first) < 0)
        *first = path;
}

/* Returns NULL when memory has run out. */
static const char *keep_path(const struct walk *walk)
{
    size_t size = strlen(walk->path) + 1;
    char *path = arena_alloc(&walk->listing->paths, size);

    return path != NULL ? memcpy(path, walk->path, size) : NULL;
}

/* A job that writes one subfolder anew has emptied it, so there is no part to lack its marker. */
static bool note_empty_folder(struct walk *walk)
{
    const char *path = keep_path(walk);

    if (path != NULL)
        keep_first(&walk->unmarked, path);
    return path != NULL || error_no_memory_for(walk->error, walk->path);
}

static bool add_file(struct walk *walk, struct level level, const struct stat *status)
{
    struct listing *listing = walk->listing;
    const char *path = keep_path(walk);
    struct listed_file *file = buf_add_zeros(&listing->room, sizeof *file);

    if (path == NULL || file == NULL)
        return error_no_memory_for(walk->error, walk->path);
    if (!S_ISREG(status->st_mode))
        return error_set(
            walk->error,
            "%s: a part must be a regular file; remove this one, or name the others with a glob",
            walk->path);
    *file = (struct listed_file){path, stamp_of(status)};
    listing->count++;
    listing->summary.size += (uint64_t)status->st_size;
    listing->summary.modified_at = MAX(listing->summary.modified_at, status->st_mtim.tv_sec);
    if (modified_at(status) > level.marked_at)
        keep_first(level.marked_at == NO_MARKER_TIME ? &walk->unmarked : &walk->newer, path);
    return true;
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
        if (is_wanted(walk, entry->d_name, pattern, level.glob.len == 0)) {
            is_empty = false;
            going = take_name(walk, level, entry->d_name);
        }
    }
    closedir(folder);
    if (going && is_empty && level.glob.len == 0 && level.marked_at == NO_MARKER_TIME)
        return note_empty_folder(walk);
    return going;
}

static bool check_complete(const struct walk *walk, const char *path, bool needs_marker)
{
    const struct listing *listing = walk->listing;

    if (walk->progress->cancelled)
        return error_set(walk->error, "%s: the load was cancelled", path);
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
    if (walk->unmarked != NULL && (needs_marker || listing->has_marker))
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

bool listing_make(struct listing *listing, const char *path, const char *marker,
                  struct progress *progress, struct error *error)
{
    bool is_off = marker != NULL && slice_equal_nocase(slice_of(marker), SLICE(MARKER_NONE));
    struct walk walk = {listing,
                        is_off           ? NULL
                        : marker != NULL ? marker
                                         : MARKER_USUAL,
                        .progress = progress, .error = error};
    size_t len = is_folder(path) ? strlen(path) : literal_length(path);
    struct level top = {len, slice_of(path + len), .marked_at = NO_MARKER_TIME};

    *listing = (struct listing){.stamp = STAMP_MISSING};
    snprintf(walk.path, sizeof walk.path, "%.*s", (int)len, path);
    if (len + 2 > sizeof walk.path)
        return cannot_list(&walk, ENAMETOOLONG);
    if (len > 0 && path[len - 1] != '/')
        walk.path[top.len++] = '/';
    listing->base_len = top.len;
    if (!list_folder(&walk, top) || !check_complete(&walk, path, marker != NULL && !is_off))
        return false;

    qsort(listing->room.data, listing->count, sizeof *listing->files, compare_paths);
    listing->files = (const void *)listing->room.data;
    listing->summary.parts = listing->count;
    if (listing->has_marker)
        listing->summary.marker = (uint64_t)walk.last_marked_at + 1;
    listing->stamp = walk.markers;
    for (size_t i = 0; i < listing->count; i++)
        listing->stamp += hash_bytes(slice_of(listing->files[i].path), listing->files[i].stamp);
    listing->stamp |= STAMP_HASH_BIT;
    return true;
}

void listing_free(struct listing *listing)
{
    buf_free(&listing->room);
    arena_free(&listing->paths);
}

struct sighting listing_look(const char *path, const char *marker, struct progress *progress)
{
    struct listing listing;
    struct error ignored;

    listing_make(&listing, path, marker, progress, &ignored);
    listing_free(&listing);
    return (struct sighting){listing.stamp,
                             .parts = listing.has_marker ? PARTS_MARKED : PARTS_UNMARKED};
}
