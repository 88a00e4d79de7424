#include "source/parts/listing.h"

#include <dirent.h>
#include <errno.h>
#include <fnmatch.h>
#include <limits.h>
#include <stdio.h>
#include <stdlib.h>

#include "base/clock.h"
#include "source/options.h"
#include "source/parts/folder_names.h"

/* A link that leads back up would have no end. */
#define MAX_DEPTH 16

#define NO_MARKER_TIME INT64_MIN

/* Spark and Hadoop keep a job's unfinished files in this folder, and remove it at the end. */
#define JOB_FOLDER "_temporary"

/* The path of the folder that is being listed grows and shrinks as the walk goes down and up. */
struct walk {
    struct members *parts;
    const char *marker; /* NULL if none is looked for */
    bool needs_marker;
    char path[PATH_MAX];

    /* Of the parts that no marker vouches for, these are the first by name. */
    const char *unmarked, *newer;
    const char *unfinished; /* the same for the folders of jobs */
    int64_t last_marked_at;
    uint64_t markers; /* a hash of them all */
    bool has_logs;    /* some name beside the parts is that of a database's log */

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

    /* Unless it is a real folder, these are the entries that lie in it, at any depth. */
    const struct folder_entry *first, *end;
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
        ".*",      "*~",      "#*#",         "*.bak",        "*.old",    "*.orig",
        "*.rej",   "*.save",  "*.sw[op]",    "*.dpkg-*",     "*.rpmnew", "*.rpmsave",
        "*.new",   "*.tmp",   "*.part",      "*.crdownload", "*.new.*",  "*.tmp.*",
        "*.*-wal", "*.*-shm", "*.*-journal", "*._COPYING_",
    };
    const char *slash = strrchr(path, '/');

    for (size_t i = 0; i < COUNT_OF(patterns); i++)
        if (fnmatch(patterns[i], slash != NULL ? slash + 1 : path, 0) == 0)
            return true;
    return false;
}

bool is_hidden_name(const char *name)
{
    return name[0] == '.' || (name[0] == '_' && name[strcspn(name, "=/")] != '=');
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

/* The entry's name, from this level down. */
static const char *name_below(const struct walk *walk, struct level level,
                              const struct folder_entry *entry)
{
    return entry->name + (level.len - walk->parts->base_len);
}

static bool look_for_marker(struct walk *walk, struct level *level)
{
    const struct folder_entry *listed = level->first;
    struct stat status;

    if (walk->marker == NULL)
        return true;
    if (!extend(walk, *level, walk->marker))
        return false;
    if (listed == NULL && stat(walk->marker[0] == '/' ? walk->marker : walk->path, &status) != 0)
        return errno == ENOENT || cannot_list(walk, errno);
    while (listed != level->end && strcmp(name_below(walk, *level, listed), walk->marker) != 0)
        listed++;
    if (listed != NULL && listed == level->end)
        return true;
    level->marked_at = listed != NULL ? listed->modified_at : entry_of(&status).modified_at;
    level->marker_stamp = listed != NULL ? STAMP_UNKNOWN : stamp_of(&status);
    walk->parts->has_marker = true;
    walk->last_marked_at = MAX(walk->last_marked_at, level->marked_at);
    walk->markers += hash_bytes(slice_of(walk->path), (uint64_t)level->marked_at);
    return true;
}

static void keep_first(const char **first, const char *path)
{
    if (*first == NULL || strcmp(path, *first) < 0)
        *first = path;
}

static bool note_path(struct walk *walk, const char **first)
{
    const char *path = arena_strdup(&walk->parts->paths, walk->path);

    if (path != NULL)
        keep_first(first, path);
    return path != NULL || error_no_memory_for(walk->error, walk->path);
}

/* The part's path is the walk's. */
static bool add_part(struct walk *walk, struct level level, struct folder_entry part)
{
    struct members *parts = walk->parts;

    if (!members_add(parts, (struct member){walk->path, part.stamp, -1, .size = part.size},
                     walk->error))
        return error_in_file(walk->error, walk->path);
    parts->summary.modified_at =
        MAX(parts->summary.modified_at, part.modified_at / (int64_t)SECOND);
    if (part.modified_at > level.marked_at)
        keep_first(level.marked_at == NO_MARKER_TIME ? &walk->unmarked : &walk->newer,
                   parts->all[parts->count - 1].path);
    return true;
}

/*
 * A glob may name a hidden folder on its way, and may ask for such names as scraps have. Hadoop
 * makes an object x_$folder$ to stand for the folder x.
 */
static bool is_wanted(struct walk *walk, const char *name, const char *pattern, bool is_last)
{
    bool is_hidden = is_hidden_name(name);

    if (slice_ends_nocase(slice_of(name), SLICE("_$folder$")) ||
        (is_hidden && (is_last || pattern[0] != name[0] || name[strspn(name, ".")] == '\0')) ||
        (walk->marker != NULL && strcmp(name, walk->marker) == 0) || fnmatch(pattern, name, 0) != 0)
        return false;
    if (is_hidden || !is_scrap(name) || is_scrap(pattern))
        return true;

    struct quoted scrap = quote_slice(slice_of(name));
    if (walk->parts->scraps++ == 0 || strcmp(scrap.text, walk->parts->first_scrap.text) < 0)
        walk->parts->first_scrap = scrap;
    return false;
}

/* Going through the names in one folder. */
struct folder {
    DIR *real;
    struct level inner; /* its entries are those that have the latest name, or lie below that */
    char name[PATH_MAX];
};

/* Returns NULL at the end, and then errno is set if that has come too early. */
static const char *next_name(const struct walk *walk, struct level level, struct folder *folder)
{
    const struct dirent *entry;

    errno = 0;
    if (folder->real != NULL)
        return (entry = readdir(folder->real)) != NULL ? entry->d_name : NULL;

    /* A name that ends in a slash only stands for a folder. */
    struct level *inner = &folder->inner;
    while (inner->end < level.end && *name_below(walk, level, inner->end) == '\0')
        inner->end++;
    if ((inner->first = inner->end) == level.end)
        return NULL;

    const char *name = name_below(walk, level, inner->end++);
    size_t len = strcspn(name, "/");
    while (name[len] == '/' && inner->end < level.end &&
           strncmp(name, name_below(walk, level, inner->end), len + 1) == 0)
        inner->end++;
    snprintf(folder->name, sizeof folder->name, "%.*s", (int)len, name);
    return folder->name;
}

static bool list_folder(struct walk *walk, struct level level);

/*
 * `level` has lost the piece of the glob that the name has matched, and has only the name's
 * entries.
 */
/* NOLINTNEXTLINE(misc-no-recursion): MAX_DEPTH bounds it */
static bool take_name(struct walk *walk, struct level level, const char *name, bool is_for_job)
{
    struct stat status = {0};

    if (!extend(walk, level, name))
        return false;
    if (level.first != NULL)
        status.st_mode =
            name_below(walk, level, level.first)[strlen(name)] == '/' ? S_IFDIR : S_IFREG;
    else if (stat(walk->path, &status) != 0)
        return is_for_job || cannot_list(walk, errno);
    if (is_for_job)
        return !S_ISDIR(status.st_mode) || note_path(walk, &walk->unfinished);
    if (S_ISDIR(status.st_mode)) {
        level.len += strlen(name);
        walk->path[level.len++] = '/';
        return ++level.depth <= MAX_DEPTH ? list_folder(walk, level) : cannot_list(walk, ELOOP);
    }
    if (level.glob.len > 0 || stamp_of(&status) == level.marker_stamp)
        return true;
    return S_ISREG(status.st_mode)
               ? add_part(walk, level, level.first != NULL ? *level.first : entry_of(&status))
               : error_set(walk->error,
                           "%s: a part must be a regular file; remove this one, or name the others "
                           "with a glob",
                           walk->path);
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

    struct folder folder = {.inner = level};
    folder.inner.end = level.first;
    if (level.first == NULL && (folder.real = opendir(level.len > 0 ? walk->path : ".")) == NULL)
        return cannot_list(walk, errno);

    bool going = true;
    bool is_empty = true;
    while (going && walk->parts->count <= MAX_MEMBERS && !walk->progress->cancelled) {
        const char *name = next_name(walk, level, &folder);

        if (name == NULL) {
            walk->path[level.len] = '\0';
            going = errno == 0 || cannot_list(walk, errno);
            break;
        }
        walk->progress->rows++;
        walk->has_logs |= slice_ends_nocase(slice_of(name), SLICE("-wal"));
        if (!refuse_lake_table(name, (struct slice){walk->path, level.len}, walk->error)) {
            going = false;
        } else if (strcmp(name, JOB_FOLDER) == 0 && strcmp(pattern, JOB_FOLDER) != 0) {
            going = take_name(walk, folder.inner, name, true);
        } else if (is_wanted(walk, name, pattern, level.glob.len == 0)) {
            is_empty = false;
            going = take_name(walk, folder.inner, name, false);
        }
    }
    if (folder.real != NULL)
        closedir(folder.real);

    /*
     * A job that writes one subfolder anew has emptied it, so there is no part to lack its marker.
     */
    if (going && is_empty && level.glob.len == 0 && level.marked_at == NO_MARKER_TIME)
        return note_path(walk, &walk->unmarked);
    return going;
}

static bool check_complete(const struct walk *walk, const char *path)
{
    const struct members *parts = walk->parts;

    if (walk->progress->cancelled)
        return error_set(walk->error, "%s: the load was cancelled", path);
    if (walk->unfinished != NULL)
        return error_set(walk->error,
                         "%s: a job is still writing the parts; let it finish or, if it has died, "
                         "run it again or remove this folder",
                         walk->unfinished);
    if (parts->count > MAX_MEMBERS)
        return error_set(
            walk->error,
            "%s: there are over %d parts; join them into fewer, or name fewer with a glob", path,
            MAX_MEMBERS);
    if (parts->count == 0)
        return error_set(walk->error,
                         "%s: there are no parts; check the path, and that their names do not "
                         "start with _ or a dot",
                         path);
    if (walk->unmarked != NULL && (walk->needs_marker || parts->has_marker))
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

/* The walk starts in the folder that the first `level.len` bytes of the path name. */
static bool walk_from(struct walk *walk, const char *path, struct level level, const char *marker)
{
    bool is_off = marker != NULL && slice_equal_nocase(slice_of(marker), SLICE(MARKER_NONE));
    struct members *parts = walk->parts;
    uint64_t stamp = 0;

    walk->marker = is_off ? NULL : marker != NULL ? marker : MARKER_USUAL;
    walk->needs_marker = marker != NULL && !is_off;
    parts->are_parts = true;
    snprintf(walk->path, sizeof walk->path, "%.*s", (int)level.len, path);
    if (level.len + 2 > sizeof walk->path)
        return cannot_list(walk, ENAMETOOLONG);
    level.glob = slice_of(path + level.len);
    level.marked_at = NO_MARKER_TIME;
    if (level.len > 0 && path[level.len - 1] != '/')
        walk->path[level.len++] = '/';
    parts->base_len = level.len;
    if ((level.first == NULL &&
         !refuse_piece_of_lake_table((struct slice){walk->path, level.len}, walk->error)) ||
        !list_folder(walk, level) || !check_complete(walk, path))
        return false;
    members_sort(parts);
    for (size_t i = 0; i < parts->count; i++)
        stamp += hash_bytes(slice_of(parts->all[i].path), parts->all[i].stamp);
    parts->summary.version.stamp = (stamp + walk->markers) | STAMP_HASH_BIT;
    parts->summary.marker = parts->has_marker ? (uint64_t)walk->last_marked_at + 1 : 0;
    return true;
}

static bool walk_path(struct walk *walk, const char *path, const char *marker)
{
    return walk->parts != NULL &&
           walk_from(walk, path,
                     (struct level){.len = is_folder(path) ? strlen(path) : literal_length(path)},
                     marker);
}

bool listing_make(struct members *parts, const char *path, const char *marker,
                  struct progress *progress, struct error *error)
{
    return walk_path(&(struct walk){parts, .progress = progress, .error = error}, path, marker);
}

bool listing_of_entries(struct members *parts, const char *folder,
                        const struct folder_entry *entries, size_t count, const char *marker,
                        struct progress *progress, struct error *error)
{
    entries = count > 0 ? entries : (const struct folder_entry[]){{0}};
    return walk_from(&(struct walk){parts, .progress = progress, .error = error}, folder,
                     (struct level){strlen(folder), .first = entries, entries + count}, marker);
}

struct observation listing_look(const char *path, const char *marker, struct progress *progress)
{
    struct error ignored;
    struct walk walk = {members_new(&ignored), .progress = progress, .error = &ignored};
    bool is_listed = walk_path(&walk, path, marker);
    struct observation observation = {
        is_listed ? walk.parts->summary.version.stamp : STAMP_MISSING,
        .parts = walk.parts != NULL && walk.parts->has_marker ? PARTS_MARKED : PARTS_UNMARKED};

    for (size_t i = 0; is_listed && walk.has_logs && i < walk.parts->count; i++)
        observation = observation_with_log(observation, walk.parts->all[i].path);
    observation.whole = false;
    members_unref(walk.parts);
    return observation;
}

/* The second walk may itself fail, for a cause that will pass. */
bool listing_holds(const struct members *members, const char *path, const char *marker,
                   struct progress *progress, struct error *error)
{
    if (!members->are_parts || members->spool.fd >= 0)
        return true;

    uint64_t rows = progress->rows;
    struct error ignored;
    struct members *again = members_new(&ignored);
    bool holds = listing_make(again, path, marker, progress, &ignored) &&
                 again->summary.version.stamp == members->summary.version.stamp;

    members_unref(again);
    progress->rows = rows;
    if (progress->cancelled)
        return error_set(error, "%s: the load was cancelled", path);
    return holds || error_transient(error, "%s: " PARTS_HAVE_CHANGED, path);
}
