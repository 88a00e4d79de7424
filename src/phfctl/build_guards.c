#include <sys/stat.h>

#include "base/hash_inline.h"
#include "base/log.h"
#include "base/memory.h"
#include "base/random.h"
#include "base/utf8.h"
#include "builder/snapshot/write.h"
#include "phfctl/file_table.h"
#include "reload/machine/guards.h"
#include "source/source.h"

#define WAY_OUT "build with --force"

/* One pass over both tables, for the keys whose hashes lie in one of several classes. */
struct pass {
    uint64_t seed;
    uint32_t number, classes;
    struct buf cells; /* a set of the new table's hashes */
    uint64_t old_keys, kept_keys;
};

/* Returns the cell that has the key's hash or would get it, or NULL if that is of another class. */
static uint64_t *cell_for(const struct pass *pass, struct slice key, uint64_t *hash)
{
    uint64_t *cells = (void *)pass->cells.data;
    size_t count = pass->cells.len / sizeof *cells;

    *hash = hash_inline(key, pass->seed) | 1;
    if ((*hash & UINT32_MAX) * pass->classes >> 32 != pass->number)
        return NULL;

    size_t at = (size_t)((uint128)*hash * count >> 64);
    while (cells[at] != 0 && cells[at] != *hash)
        at = at + 1 < count ? at + 1 : 0;
    return &cells[at];
}

static bool take_new_row(void *context, const struct pair *pair, uint64_t line, struct error *error)
{
    uint64_t hash;
    uint64_t *cell = cell_for(context, pair->key, &hash);

    (void)line, (void)error;
    if (cell != NULL)
        *cell = hash;
    return true;
}

static bool take_old_row(void *context, const struct pair *pair, uint64_t line, struct error *error)
{
    struct pass *pass = context;
    uint64_t hash;
    const uint64_t *cell = cell_for(pass, pair->key, &hash);

    (void)line, (void)error;
    pass->old_keys++;
    pass->kept_keys += cell != NULL && *cell != 0;
    return true;
}

/* The snapshot is read from `file` unless that is NULL. */
static bool read_snapshot(const char *path, const struct members *file, source_sink *take,
                          struct pass *pass, struct table_info *info, struct error *error)
{
    struct source_options options = {.format = FORMAT_SNAPSHOT};
    struct progress progress = {0};
    struct source *source = source_open(path, file, &options, &progress, error);
    bool read = source != NULL && source_read(source, take, pass, error);

    if (read)
        *info = source_info(source)->saved;
    source_close(source);
    return read;
}

static bool read_new_table(const struct table *table, const char *path, struct pass *pass,
                           struct error *error)
{
    struct member file = {path, .spool = snapshot_fd(table), .size = table_info(table).disk_bytes};
    struct workspace workspace = {0};
    struct table_cursor cursor = {&workspace, .projection = &as_stored};
    struct pair pair;

    if (file.spool >= 0)
        return read_snapshot(path, &(struct members){.all = &file}, take_new_row, pass,
                             &(struct table_info){0}, error);
    while (table_next(table, &cursor, &pair))
        take_new_row(pass, &pair, 0, error);

    bool read = workspace.failure == 0 || error_no_memory(error);
    workspace_free(&workspace);
    return read;
}

/*
 * A class is to fit in memory. And one is usually enough to show that the keys which must stay do,
 * so it need not be much larger than that share.
 */
static uint32_t count_classes(const struct table_config *options, uint64_t keys)
{
    uint64_t room = memory_limit() != 0 ? memory_limit() / 4 : UINT64_MAX;
    uint64_t for_share = 100 / (105 - guards_max_removed(options, keys));

    return (uint32_t)MAX(2 * keys * sizeof(uint64_t) / room + 1, keys < 100000 ? 1 : for_share);
}

static bool take_new_table(const struct table *table, const char *snapshot, struct pass *pass,
                           struct error *error)
{
    size_t cells = 2 * table_info(table).keys / pass->classes + 1024;

    pass->cells.len = pass->old_keys = 0;
    return (buf_add_zeros(&pass->cells, cells * sizeof(uint64_t)) != NULL ||
            error_no_memory(error)) &&
           read_new_table(table, snapshot, pass, error);
}

/* A damaged snapshot serves nobody, so only guards that were asked for keep it in its place. */
static bool may_replace_unread(bool are_asked_for, struct error *error)
{
    if (are_asked_for || error->transient)
        return error_set(error,
                         "%s (the guards cannot be applied without it; " WAY_OUT " to replace it)",
                         error->text);
    log_warning("the file that is replaced cannot be read, so no guard applies: %s", error->text);
    return true;
}

/* A snapshot that cannot be read is for the passes to judge. */
static bool admit_columns(const struct table_config *options, const struct table *table,
                          const char *path, struct error *error)
{
    struct source_options source_options = {.format = FORMAT_SNAPSHOT};
    struct progress progress = {0};
    struct source *source = source_open(path, NULL, &source_options, &progress, error);
    struct snapshot snapshot = {0};
    bool is_admitted = source == NULL || !source_open_snapshot(source, &snapshot) ||
                       snapshot.table == NULL ||
                       guards_admit_columns(options, table_info(snapshot.table).columns,
                                            table_info(table).columns, WAY_OUT, error);

    table_unref(snapshot.table);
    source_close(source);
    return is_admitted;
}

/* Until the last pass, a key that has not been looked for counts as removed. */
bool build_guards_admit(const struct table_config *options, const struct table *table,
                        const char *snapshot, bool are_asked_for, struct error *error)
{
    struct generation old = {0}, new = {.info = table_info(table)};
    struct pass pass = {random_seed(), .classes = count_classes(options, new.info.keys),
                        .cells.huge = true};
    struct table_config named = *options;
    struct stat status;
    bool is_admitted = false;

    if (stat(snapshot, &status) != 0 || !S_ISREG(status.st_mode) || status.st_size == 0)
        return true;
    utf8_printable(slice_of(strrchr(snapshot, '/') != NULL ? strrchr(snapshot, '/') + 1 : snapshot),
                   named.name, sizeof named.name);
    for (; !is_admitted && pass.number < pass.classes &&
           take_new_table(table, snapshot, &pass, error);
         pass.number++) {
        if (!read_snapshot(snapshot, NULL, take_old_row, &pass, &old.info, error)) {
            is_admitted = may_replace_unread(are_asked_for, error);
            break;
        }

        uint64_t kept = old.info.match == new.info.match ? pass.kept_keys : 0;

        old.info.keys = pass.old_keys;
        is_admitted =
            guards_admit(&named, &old, &new, (struct difference){.removed = old.info.keys - kept},
                         WAY_OUT, error);
    }
    buf_free(&pass.cells);
    return is_admitted && admit_columns(&named, table, snapshot, error);
}
