#include "reload/state/state_dir.h"

#include <dirent.h>
#include <errno.h>
#include <fcntl.h>
#include <fnmatch.h>
#include <inttypes.h>
#include <stdlib.h>
#include <sys/file.h>
#include <unistd.h>

#include "base/log.h"
#include "base/random.h"
#include "base/replace.h"
#include "config/defaults.h"
#include "match/snapshot.h"
#include "reload/load.h"
#include "source/source.h"

#define MANIFEST "manifest"
#define SIXTEEN_BYTES "????????????????"

struct state_dir {
    int lock;
    uint64_t shard;
    char path[];
};

struct state_dir *state_dir_open(const char *path, uint64_t shard, struct error *error)
{
    size_t size = strlen(path) + 1;
    struct state_dir *dir = malloc(sizeof *dir + size);

    if (dir == NULL) {
        error_format(error, "out of memory");
        return NULL;
    }
    mkdir(path, 0700);
    dir->lock = open(path, O_RDONLY | O_DIRECTORY | O_CLOEXEC);
    dir->shard = shard;
    memcpy(dir->path, path, size);
    if (dir->lock < 0 || flock(dir->lock, LOCK_EX | LOCK_NB) == 0 || errno != EWOULDBLOCK)
        return dir;
    error_format(error, "%s: another phfd is using this state-dir; give each daemon its own", path);
    state_dir_close(dir);
    return NULL;
}

void state_dir_close(struct state_dir *dir)
{
    if (dir != NULL && dir->lock >= 0)
        close(dir->lock);
    free(dir);
}

const char *state_dir_path(const struct state_dir *dir)
{
    if (dir == NULL)
        return NULL;
    mkdir(dir->path, 0700);
    return dir->path;
}

static struct path path_in(const struct state_dir *dir, const char *name)
{
    struct path path;

    snprintf(path.text, sizeof path.text, "%.*s/%.255s", PATH_MAX - 258, dir->path, name);
    return path;
}

struct copy_name {
    char text[sizeof "table--" SIXTEEN_BYTES ".phf" + MAX_TABLE_NAME];
};

static struct copy_name copy_name(const struct table_record *record,
                                  const struct generation *generation)
{
    struct copy_name name;

    snprintf(name.text, sizeof name.text, "table-%s-%016" PRIx64 ".phf", record->name,
             generation->id);
    return name;
}

/*
 * A table that has outgrown memory may have been set to be on disk or compressed since it was
 * saved. Its copy is then converted if it can be, so that it leaves room for the load that follows.
 */
static bool load_copy(const struct state_dir *dir, char *path, const struct table_config *table,
                      struct progress *progress, struct loaded *loaded, struct error *error)
{
    char format[] = "snapshot";
    struct table_config options = {.file = path, .source.format = format};
    struct load_input input = {&options, .place = {dir->path, LOAD_SAVED_COPY}};

    if (option_is(table->storage, "disk") || option_is(table->compress, "zstd")) {
        options.storage = table->storage;
        options.compress = table->compress;
        if (load_table(input, progress, loaded, error))
            return true;
        loaded_free(loaded);
        options.storage = options.compress = NULL;
    }
    return load_table(input, progress, loaded, error);
}

static void restore_copy(const struct state_dir *dir, const struct table_config *table,
                         const struct table_record *record, struct generation **place,
                         struct progress *progress)
{
    struct generation *generation = *place;

    if (generation == NULL)
        return;

    struct path path = path_in(dir, copy_name(record, generation).text);
    struct loaded loaded;
    struct error error;
    if (load_copy(dir, path.text, table, progress, &loaded, &error) &&
        (loaded.table->info.digest == generation->info.digest ||
         error_set(&error, "%s: it holds other data than was saved", path.text))) {
        generation->table = dictionary_ref(loaded.table);
        generation->info = loaded.table->info;
        if (loaded.is_rebuilt) /* the next save then writes it as it is now */
            generation->id = random_seed();
    } else {
        if (!progress->cancelled)
            log_warning("the saved copy of table %s is not used: %s", record->name, error.text);
        generation_unref(generation);
        *place = NULL;
    }
    loaded_free(&loaded);
}

static bool read_manifest(const struct state_dir *dir, struct manifest *manifest,
                          struct error *error)
{
    struct path path = path_in(dir, MANIFEST);
    struct buf text = {0};

    if (access(path.text, F_OK) != 0 && errno == ENOENT)
        return true;

    bool read =
        source_read_text(path.text, &text, error) &&
        ((manifest_parse(manifest, buf_slice(&text), error) &&
          (manifest->shard == dir->shard || error_set(error, "it was made for another shard"))) ||
         error_prefix(error, "%s: ", path.text));
    buf_free(&text);
    return read;
}

static bool is_listed(const struct manifest *manifest, const char *name)
{
    for (size_t i = 0; i < manifest->count; i++) {
        const struct table_record *record = &manifest->records[i];

        if (!slice_starts(slice_of(name + strlen("table-")), slice_of(record->name)))
            continue;
        if ((record->current != NULL &&
             strcmp(name, copy_name(record, record->current).text) == 0) ||
            (record->previous != NULL &&
             strcmp(name, copy_name(record, record->previous).text) == 0))
            return true;
    }
    return false;
}

/* Only names of our own making are removed, in case the directory holds a user's files too. */
static void remove_unlisted(const struct state_dir *dir, const struct manifest *manifest,
                            const struct manifest *other)
{
    DIR *listing = opendir(dir->path);

    if (listing == NULL)
        return;
    for (const struct dirent *entry; (entry = readdir(listing)) != NULL;) {
        const char *name = entry->d_name;

        if (fnmatch(REPLACE_TEMP_PREFIX SIXTEEN_BYTES, name, 0) == 0 ||
            (fnmatch("table-*-" SIXTEEN_BYTES ".phf", name, 0) == 0 && !is_listed(manifest, name) &&
             !is_listed(other, name)))
            unlinkat(dirfd(listing), name, 0);
    }
    closedir(listing);
}

void state_dir_restore(const struct state_dir *dir, const struct config *config,
                       struct manifest *manifest, struct progress *progress)
{
    struct error error;

    if (read_manifest(dir, manifest, &error)) {
        remove_unlisted(dir, manifest, manifest); /* the first load may need the room */
    } else {
        log_warning("the saved tables are not used: %s", error.text);
        manifest_free(manifest);
    }
    for (struct table_record *record = manifest->records;
         record != NULL && record < manifest->records + manifest->count; record++) {
        const struct table_config *table = config_table(config, slice_of(record->name));

        if (table == NULL) {
            generation_unref(record->current);
            record->current = NULL;
        }

        uint64_t keys = record->current != NULL ? record->current->info.keys : 0;
        restore_copy(dir, table, record, &record->current, progress);
        record->lost_keys = record->current == NULL ? keys : 0;
        if (table == NULL || record->current == NULL || table->keep_previous != CHOICE_YES) {
            generation_unref(record->previous);
            record->previous = NULL;
        }
        restore_copy(dir, table, record, &record->previous, progress);
    }
}

struct copy {
    const struct dictionary *table;
    struct progress *progress;
    int fd;
    size_t unflushed;
};

static bool write_part(void *context, struct slice bytes)
{
    struct copy *copy = context;

    if (copy->progress->cancelled) {
        errno = ECANCELED;
        return false;
    }
    if (!write_all(copy->fd, bytes))
        return false;
    copy->progress->done++;
    if ((copy->unflushed += bytes.len) < MAX_UNFLUSHED)
        return true;
    copy->unflushed = 0;
    return start_writeback(copy->fd);
}

static bool write_copy(const void *contents, int fd)
{
    struct copy copy = *(const struct copy *)contents;

    copy.fd = fd;
    return dictionary_stream(copy.table, write_part, &copy);
}

static bool save_copy(const struct state_dir *dir, const struct table_record *record,
                      const struct generation *generation, struct progress *progress,
                      struct error *error)
{
    if (generation == NULL)
        return true;

    struct path path = path_in(dir, copy_name(record, generation).text);
    return access(path.text, F_OK) == 0 || dictionary_link(generation->table, path.text, 0600) ||
           replace_file(path.text, 0600, write_copy,
                        &(struct copy){generation->table, .progress = progress}, error);
}

static bool write_text(const void *text, int fd)
{
    return write_all(fd, buf_slice(text));
}

/* What a crash or a failed save has left behind may be just what keeps the disk full. */
static void make_room(const struct state_dir *dir, const struct manifest *wanted)
{
    struct manifest saved = {0};
    struct error ignored;

    if (read_manifest(dir, &saved, &ignored))
        remove_unlisted(dir, wanted, &saved);
    manifest_free(&saved);
}

bool state_dir_save(const struct state_dir *dir, struct manifest *manifest,
                    struct progress *progress, struct error *error)
{
    struct buf text = {0};
    bool saved = true;

    manifest->shard = dir->shard;
    mkdir(dir->path, 0700);
    make_room(dir, manifest);
    for (size_t i = 0; saved && i < manifest->count; i++) {
        const struct table_record *record = &manifest->records[i];

        saved = save_copy(dir, record, record->current, progress, error) &&
                save_copy(dir, record, record->previous, progress, error);
    }
    saved = saved && (manifest_format(manifest, &text) || error_no_memory(error)) &&
            replace_file(path_in(dir, MANIFEST).text, 0600, write_text, &text, error);
    if (saved)
        remove_unlisted(dir, manifest, &(struct manifest){0});
    buf_free(&text);
    return saved;
}
