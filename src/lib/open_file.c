#include "lib/open_file.h"

#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/mman.h>
#include <unistd.h>

#include "table/layout.h"
#include "table/published.h"
#include "table/snapshot.h"

struct load {
    struct open_order order;
    bool copies;
    size_t leaves; /* so far, through all levels */
    struct error *error;
    char path[PATH_MAX]; /* of the file that is being read */
};

void path_beside(const char *neighbour, const char *name, char path[PATH_MAX])
{
    if (snprintf(path, PATH_MAX, "%.*s/%s", (int)(strrchr(neighbour, '/') - neighbour), neighbour,
                 name) >= PATH_MAX)
        path[0] = '\0';
}

static bool cannot(const struct load *load, const char *verb)
{
    return error_transient(
        load->error,
        "%s: cannot %s it: %s; check the path and its permissions, and that phfd "
        "publishes this table",
        load->path, verb, strerror(errno));
}

/* Returns NULL with errno set. */
static char *map_file(int fd, size_t size, bool copies)
{
    char *bytes = copies
                      ? mmap(NULL, size, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0)
                      : mmap(NULL, size, PROT_READ, MAP_SHARED, fd, 0);

    if (bytes == MAP_FAILED)
        return NULL;
    madvise(bytes, size, MADV_HUGEPAGE);
    if (!copies || read_all_at(fd, 0, bytes, size))
        return bytes;

    int cause = errno;
    munmap(bytes, size);
    errno = cause;
    return NULL;
}

static struct table *load_snapshot(const struct load *load, int fd, const struct stat *status)
{
    struct slice bytes = {map_file(fd, (size_t)status->st_size, load->copies),
                          (size_t)status->st_size};

    if (bytes.data == NULL) {
        cannot(load, "read");
        return NULL;
    }

    struct table *table = snapshot_map(bytes, load->copies, load->error);
    if (table == NULL) {
        (void)error_in_file(load->error, load->path);
        munmap((void *)bytes.data, bytes.len);
        return NULL;
    }
    table->storage->mapping = bytes;
    table->id = file_identity(status);
    return table;
}

static struct table *earlier_member(const struct table *earlier, const char *name)
{
    for (size_t m = 0; earlier != NULL && earlier->layers != NULL && m < earlier->layers->total;
         m++)
        if (strcmp(earlier->layers->members[m].name, name) == 0)
            return earlier->layers->members[m].table;
    return NULL;
}

static bool count_leaf(struct load *load)
{
    return ++load->leaves <= MAX_LEAVES ||
           error_set(load->error, "%s: it has too many layers; reload the daemon that publishes it",
                     load->order.path);
}

/* NOLINTBEGIN(misc-no-recursion): MAX_LAYER_DEPTH bounds it */
static struct table *load_file(struct load *load, struct table *earlier, unsigned depth,
                               uint64_t *identity);

static bool load_members(struct load *load, struct published_layers *parsed,
                         const struct table *earlier, unsigned depth)
{
    for (size_t m = 0; m < parsed->layers.total; m++) {
        struct layer *member = &parsed->layers.members[m];

        path_beside(load->order.path, published_name(member->name, parsed->versions[m]).text,
                    load->path);
        if (parsed->versions[m] != 0 &&
            (member->table = load_file(load, earlier_member(earlier, member->name), depth + 1,
                                       &(uint64_t){0})) == NULL)
            return false;
        if ((member->table == NULL || member->table->layers == NULL) && !count_leaf(load))
            return false;
    }
    return true;
}

static struct table *load_layers(struct load *load, int fd, const struct table *earlier,
                                 unsigned depth)
{
    struct {
        struct published_layers parsed;
        char text[MAX_LAYERS_FILE];
    } *room = calloc(1, sizeof *room);
    struct table *table = NULL;
    ssize_t len = room != NULL ? pread(fd, room->text, sizeof room->text, 0) : -1;

    if (len < 0)
        cannot(load, "read");
    else if (!published_parse_layers((struct slice){room->text, (size_t)len}, &room->parsed,
                                     load->error))
        (void)error_in_file(load->error, load->path);
    else if (load_members(load, &room->parsed, earlier, depth) &&
             (table = layers_new(&room->parsed.layers)) == NULL)
        (void)error_no_memory_for(load->error, load->order.path);
    for (size_t m = 0; room != NULL && m < MAX_LEAVES; m++)
        table_unref(room->parsed.layers.members[m].table);
    free(room);
    return table;
}

static bool lists_layers(int fd)
{
    char start[sizeof LAYERS_MAGIC - 1];

    return read_all_at(fd, 0, start, sizeof start) &&
           memcmp(start, LAYERS_MAGIC, sizeof start) == 0;
}

/*
 * Nothing writes to a file that a daemon has published, so that one is safe to map. It has a
 * second, hidden name, which a copy of it lacks, and lies beside the daemon's counter.
 */
static bool is_published(const char *path, const struct stat *status)
{
    char counter[PATH_MAX];

    path_beside(path, SWAPS_FILE, counter);
    return status->st_nlink > 1 && (status->st_mode & 0222) == 0 && access(counter, F_OK) == 0;
}

/*
 * A snapshot takes its file's identity as its id. Layers that nest too deep are refused as
 * snapshots.
 */
static struct table *load_open_file(struct load *load, int fd, const struct stat *status,
                                    struct table *earlier, unsigned depth)
{
    if (!S_ISREG(status->st_mode) || status->st_size == 0) {
        error_format(load->error, "%s: it is empty, or is no regular file; name a .phf file",
                     load->path);
        return NULL;
    }
    if (earlier != NULL && earlier->id == file_identity(status))
        return table_ref(earlier);
    if (depth == 0)
        load->copies =
            load->order.holding == COPY_ALWAYS ||
            (load->order.holding == MAP_IF_PUBLISHED && !is_published(load->path, status));
    return depth < MAX_LAYER_DEPTH && lists_layers(fd) ? load_layers(load, fd, earlier, depth)
                                                       : load_snapshot(load, fd, status);
}

static struct table *load_file(struct load *load, struct table *earlier, unsigned depth,
                               uint64_t *identity)
{
    int fd = open(load->path, O_RDONLY | O_NONBLOCK | O_NOCTTY | O_CLOEXEC);
    struct table *table = NULL;
    struct stat status;

    if (fd >= 0 && fstat(fd, &status) == 0) {
        *identity = file_identity(&status);
        table = load_open_file(load, fd, &status, earlier, depth);
    } else {
        cannot(load, "open");
    }
    if (fd >= 0)
        close(fd);
    return table;
}
/* NOLINTEND(misc-no-recursion) */

struct table *load_published(struct open_order order, struct table *earlier, uint64_t *identity,
                             struct error *error)
{
    struct load load = {order, .error = error};

    error_clear(error);
    snprintf(load.path, sizeof load.path, "%s", order.path);
    return load_file(&load, earlier, 0, identity);
}
