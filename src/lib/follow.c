#include "lib/follow.h"

#include <dirent.h>
#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <stdlib.h>
#include <sys/mman.h>
#include <unistd.h>

#include "base/random.h"
#include "table/published.h"

/* Handles load a new file in turn, so that the first one's table serves them all. */
struct origin {
    atomic_uint refs;
    _Atomic pid_t loader;           /* the process in which some thread has the turn, or 0 */
    _Atomic(struct table *) latest; /* it belongs to that thread */
    _Atomic uint64_t last_present;  /* the counter's state when the file was last seen */
    enum holding holding;
    char path[PATH_MAX];
};

static const _Atomic uint64_t no_swaps;

/* A mutex that another thread held at a fork would stay locked. This one is then simply taken. */
static void take_turn(struct origin *origin)
{
    for (pid_t own = getpid(); atomic_exchange(&origin->loader, own) == own;)
        nanosleep(&(struct timespec){.tv_nsec = 100000}, NULL);
}

/* Takes over the reference, and ends the turn. */
static void leave_latest(struct origin *origin, struct table *table)
{
    struct table *old = atomic_exchange(&origin->latest, table);

    origin->loader = 0;
    table_unref(old);
}

static struct table *ref_or_null(struct table *table)
{
    return table != NULL ? table_ref(table) : NULL;
}

static void unmap_counter(struct follower *follower)
{
    if (follower->swaps != &no_swaps)
        munmap((void *)follower->swaps, sizeof *follower->swaps);
    follower->swaps = &no_swaps;
    follower->counter_inode = 0;
}

/*
 * Returns whether there is one now. The folder may have been made anew, which the inode shows,
 * since a mapping keeps that from being used again.
 */
static bool find_counter(struct follower *follower, const char *neighbour)
{
    char path[PATH_MAX];
    struct stat status;

    path_beside(neighbour, SWAPS_FILE, path);

    int fd = open(path, O_RDONLY | O_NONBLOCK | O_NOCTTY | O_CLOEXEC);
    if (fd < 0)
        return false;
    if (fstat(fd, &status) == 0 && status.st_ino != follower->counter_inode &&
        status.st_size >= (off_t)sizeof *follower->swaps) {
        void *counter = mmap(NULL, sizeof *follower->swaps, PROT_READ, MAP_SHARED, fd, 0);

        if (counter != MAP_FAILED) {
            unmap_counter(follower);
            follower->swaps = counter;
            follower->counter_inode = status.st_ino;
        }
    }
    close(fd);
    return true;
}

/* It is 0 if there is nothing at the path, and errno then says why. */
static uint64_t identity_at(const char *path)
{
    struct stat status;

    return stat(path, &status) == 0 ? file_identity(&status) : 0;
}

static uint64_t counter_state(const struct follower *follower)
{
    return random_nth(follower->counter_inode, follower->seen_swaps);
}

static bool has_hidden_files(const char *path)
{
    char folder[PATH_MAX], table[MAX_TABLE_NAME + 1];
    struct slice name = slice_of(strrchr(path, '/') + 1);
    const struct dirent *entry = NULL;
    uint64_t version;

    path_beside(path, ".", folder);
    name = slice_cut(&name, '.');

    DIR *listing = opendir(folder);
    while (listing != NULL && (entry = readdir(listing)) != NULL &&
           !(published_parse_name(slice_of(entry->d_name), table, &version) &&
             slice_equal(name, slice_of(table))))
        continue;
    if (listing != NULL)
        closedir(listing);
    return entry != NULL;
}

/*
 * The daemon counts a swap when it removes a table, and leaves none of its files. A file that goes
 * in any other way, as by hand, is only missing.
 */
static bool has_been_removed(const struct follower *follower, const char *path)
{
    return follower->seen_swaps != 0 && counter_state(follower) != follower->origin->last_present &&
           identity_at(follower->origin->path) == 0 && errno == ENOENT && !has_hidden_files(path);
}

/* The members of a layered table may be removed by the next swap while they are being opened. */
static struct table *load_newest(struct follower *follower, const char *path)
{
    for (;;) {
        uint64_t identity = 0;
        struct table *table =
            load_published((struct open_order){path, follower->origin->holding},
                           follower->origin->latest, &identity, &follower->trouble);

        follower->identity = table != NULL || !follower->trouble.transient ? identity : 0;
        if (identity != 0)
            follower->origin->last_present = counter_state(follower);
        if (table != NULL || identity == 0 || identity_at(path) == identity)
            return table;
    }
}

/*
 * If the path is a symbolic link, the counter and any layers lie beside the file that it leads to.
 */
static void take_file(struct follower *follower)
{
    struct origin *origin = follower->origin;
    char resolved[PATH_MAX];
    bool exists = realpath(origin->path, resolved) != NULL;

    if (exists)
        memcpy(follower->resolved, resolved, strlen(resolved) + 1);

    const char *place = follower->resolved[0] != '\0' ? follower->resolved : origin->path;
    bool has_counter = find_counter(follower, place);
    follower->seen_swaps = *follower->swaps;
    take_turn(origin);

    struct table *table = load_newest(follower, exists ? resolved : origin->path);
    if (table == NULL && !(has_counter && has_been_removed(follower, place)))
        table = ref_or_null(origin->latest);
    leave_latest(origin, ref_or_null(table));
    table_unref(follower->table);
    follower->table = table;
}

void follower_look(struct follower *follower)
{
    follower->looked_at = coarse_seconds();
    if (follower->is_pinned)
        return;

    if (*follower->swaps != follower->seen_swaps || follower->identity == 0 ||
        identity_at(follower->origin->path) != follower->identity)
        take_file(follower);
}

/* The process may change its folder later. */
static bool set_path(struct origin *origin, const char *path)
{
    char *end = origin->path;

    if (path[0] != '/') {
        if (getcwd(origin->path, sizeof origin->path - 1) == NULL)
            return false;
        end += strlen(end);
        *end++ = '/';
    }
    errno = ENAMETOOLONG;
    if ((size_t)(end - origin->path) + strlen(path) >= PATH_MAX)
        return false;
    memcpy(end, path, strlen(path) + 1);
    return true;
}

bool follower_open(struct follower *follower, const char *path, enum holding holding)
{
    struct origin *origin = calloc(1, sizeof *origin);

    *follower = (struct follower){&no_swaps, .origin = origin};
    if (origin == NULL)
        return error_no_memory_for(&follower->trouble, path);
    origin->refs = 1;
    origin->holding = holding;
    if (!set_path(origin, path))
        return error_transient(&follower->trouble, "%s: %s; give a short, absolute path", path,
                               strerror(errno));
    follower_look(follower);
    return follower->table != NULL;
}

void follower_dup(struct follower *follower, const struct follower *other)
{
    *follower = (struct follower){&no_swaps, .origin = other->origin};
    follower->origin->refs++;
    follower_look(follower);
}

void follower_pin(struct follower *follower, const struct follower *other)
{
    *follower =
        (struct follower){&no_swaps, .table = ref_or_null(other->table), .origin = other->origin,
                          .is_pinned = true, .trouble = other->trouble};
    follower->origin->refs++;
}

void follower_close(struct follower *follower)
{
    unmap_counter(follower);
    table_unref(follower->table);
    if (follower->origin != NULL && --follower->origin->refs == 0) {
        table_unref(follower->origin->latest);
        free(follower->origin);
    }
}

const char *follower_path(const struct follower *follower)
{
    return follower->origin->path;
}
