#include "reload/state/state_dir.h"

#include <dirent.h>
#include <errno.h>
#include <fcntl.h>
#include <fnmatch.h>
#include <inttypes.h>
#include <stdlib.h>
#include <unistd.h>

#include "base/files/files.h"
#include "base/log.h"
#include "base/random.h"
#include "builder/snapshot/write.h"
#include "config/defaults.h"
#include "config/folders.h"
#include "reload/load_table.h"
#include "reload/state/pause.h"
#include "source/source.h"

#define MANIFEST "manifest"
#define NUMBER_FILE "generation"
#define SIXTEEN_BYTES "????????????????"

/*
 * A table is served before it is saved. So while the daemon runs, the file of generation numbers is
 * up to this far ahead, and a start after a crash skips the rest.
 */
#define NUMBERS_AHEAD 1000

struct state_dir {
    int lock;
    uint64_t shard;
    _Atomic uint64_t highest_number;
    char path[];
};

static bool lock(struct state_dir *dir, struct error *error)
{
    mkdir(dir->path, 0700);
    return folder_lock(dir->path, &dir->lock) ||
           error_set(error, "%s: another phfd is using this state-dir; give each daemon its own",
                     dir->path);
}

/* Reading a FIFO or a device might never end. */
static bool refuse_special_file(const char *path, struct error *error)
{
    return stamp_of_path(path) != STAMP_PIPE ||
           error_set(error, "%s: this is no regular file", path);
}

/* Such a file under a name of ours would stop every save. */
static const char *clear_path(const struct path *path)
{
    if (stamp_of_path(path->text) == STAMP_PIPE)
        unlink(path->text);
    return path->text;
}

/* It is 0 if the file is missing or makes no sense. */
static uint64_t saved_number(const struct state_dir *dir)
{
    struct path path = path_in(dir->path, NUMBER_FILE);
    int fd = open(path.text, O_RDONLY | O_NONBLOCK | O_CLOEXEC);
    char text[16];
    uint64_t number = 0;

    if (fd < 0)
        return 0;

    ssize_t len = read(fd, text, sizeof text);
    close(fd);
    return len > 1 && slice_to_number((struct slice){text, (size_t)len - 1}, &number) ? number : 0;
}

static bool save_number(const struct state_dir *dir, uint64_t ahead, struct error *error)
{
    struct path path = path_in(dir->path, NUMBER_FILE);
    char text[32];

    snprintf(text, sizeof text, "%" PRIu64 "\n", dir->highest_number + ahead);
    return replace_with_text(clear_path(&path), 0600, slice_of(text), error);
}

uint64_t state_dir_highest_number(const struct state_dir *dir)
{
    return dir->highest_number;
}

void state_dir_note_number(struct state_dir *dir, uint64_t number)
{
    dir->highest_number = MAX(dir->highest_number, number);
}

struct state_dir *state_dir_open(const char *path, uint64_t shard, struct error *error)
{
    size_t size = strlen(path) + 1;
    struct state_dir *dir = malloc(sizeof *dir + size);

    if (dir == NULL) {
        error_format(error, "out of memory");
        return NULL;
    }
    *dir = (struct state_dir){-1, .shard = shard};
    memcpy(dir->path, path, size);
    if (!lock(dir, error)) {
        free(dir);
        return NULL;
    }
    dir->highest_number = saved_number(dir);
    (void)save_number(dir, NUMBERS_AHEAD, &(struct error){0}); /* the first save tries again */
    return dir;
}

void state_dir_close(struct state_dir *dir)
{
    if (dir != NULL && dir->lock >= 0) {
        (void)save_number(dir, 0, &(struct error){0});
        close(dir->lock);
    }
    free(dir);
}

const char *state_dir_path(const struct state_dir *dir)
{
    if (dir == NULL)
        return NULL;
    mkdir(dir->path, 0700);
    return dir->path;
}

struct copy_name {
    char text[sizeof "table--" SIXTEEN_BYTES ".phf" + MAX_TABLE_NAME];
};

static struct copy_name copy_name(const struct table_record *record,
                                  const struct generation *generation)
{
    struct copy_name name = {""};

    snprintf(name.text, sizeof name.text, "table-%s-%016" PRIx64 ".phf", record->name,
             generation->id);
    return name;
}

static bool is_regular_file(const char *path)
{
    struct stat status;

    return stat(path, &status) == 0 && S_ISREG(status.st_mode);
}

/*
 * A table that has outgrown memory may have been set to be on disk or compressed since it was
 * saved. Its copy is then converted if it can be, so that it leaves room for the load that follows.
 */
static bool load_copy(const struct state_dir *dir, char *path, const struct table_config *table,
                      const char *value_name, struct progress *progress, struct loaded *loaded,
                      struct error *error)
{
    struct table_config options = {.file = path, .source.format = FORMAT_SNAPSHOT};
    struct load_input input = {&options, .place = {dir->path, LOAD_SAVED_COPY},
                               .value_name = value_name};

    if (table->on_disk == CHOICE_YES || table->packed == CHOICE_YES) {
        options.on_disk = table->on_disk;
        options.packed = table->packed;
        if (load_table(input, progress, loaded, error))
            return true;
        loaded_free(loaded);
        options.on_disk = options.packed = CHOICE_UNSET;
    }
    return load_table(input, progress, loaded, error);
}

struct restoration {
    const struct state_dir *dir;
    const struct table_config *table;
    const struct table_record *record;
    struct progress *progress;
};

static bool read_copy(void *context, struct generation *generation)
{
    const struct restoration *work = context;
    struct path path = path_in(work->dir->path, copy_name(work->record, generation).text);
    struct loaded loaded = {0};
    struct error error;
    bool is_good = refuse_special_file(path.text, &error) &&
                   load_copy(work->dir, path.text, work->table, generation->reading.value_name,
                             work->progress, &loaded, &error) &&
                   (table_info(loaded.table).digest == generation->info.digest ||
                    error_set(&error, "%s: it holds other data than was saved", path.text));

    if (is_good) {
        generation->table = table_ref(loaded.table);
        generation->info = table_info(loaded.table);
    } else if (!work->progress->cancelled) {
        log_warning("the saved copy of table %s is not used: %s", work->record->name, error.text);
    }

    /*
     * It is no longer what its options made of its file, and the next save writes it as it is now.
     */
    if (is_good && loaded.is_rebuilt) {
        generation->id = random_seed();
        generation->fingerprint = 0;
    }
    loaded_free(&loaded);
    return is_good;
}

static bool read_manifest(const struct state_dir *dir, struct manifest *manifest,
                          struct error *error)
{
    struct path path = path_in(dir->path, MANIFEST);
    struct buf text = {0};

    error_clear(error);
    if (access(path.text, F_OK) != 0 && errno == ENOENT)
        return true;

    bool read =
        refuse_special_file(path.text, error) && source_read_text(path.text, &text, error) &&
        ((manifest_parse(manifest, buf_slice(&text), error) &&
          (manifest->shard == dir->shard || error_set(error, "it was made for another shard"))) ||
         error_prefix(error, "%s: ", path.text));
    buf_free(&text);
    if (!read)
        manifest_free(manifest);
    return read;
}

static void list_copies(const struct manifest *manifest, struct index *index, struct buf *names)
{
    for (size_t i = 0; i < manifest->count; i++) {
        const struct table_record *record = &manifest->records[i];
        const struct generation *listed[] = {record_latest(record), record_earlier(record)};

        for (size_t k = 0; k < COUNT_OF(listed); k++) {
            if (listed[k] == NULL)
                continue;

            struct copy_name name = copy_name(record, listed[k]);
            index_add(index, names->len / sizeof name, hash_bytes(slice_of(name.text), 0));
            buf_add(names, (struct slice){name.text, sizeof name});
        }
    }
}

static bool is_listed(const char *name, const struct index *index, const struct buf *names)
{
    uint64_t hash = hash_bytes(slice_of(name), 0);

    EACH_CANDIDATE (i, index, hash, names->len / sizeof(struct copy_name))
        if (strcmp(name, names->data + i * sizeof(struct copy_name)) == 0)
            return true;
    return names->failed;
}

/* Only names of our own making are removed, in case the directory holds a user's files too. */
static void remove_unlisted(const struct state_dir *dir, const struct manifest *manifest,
                            const struct manifest *other)
{
    DIR *listing = opendir(dir->path);
    struct index index = {0};
    struct buf names = {0};

    if (listing == NULL)
        return;
    list_copies(manifest, &index, &names);
    list_copies(other, &index, &names);
    for (const struct dirent *entry; (entry = readdir(listing)) != NULL;) {
        const char *name = entry->d_name;

        if (replace_is_temp_name(name) || (fnmatch("table-*-" SIXTEEN_BYTES ".phf", name, 0) == 0 &&
                                           !is_listed(name, &index, &names)))
            unlinkat(dirfd(listing), name, 0);
    }
    index_free(&index);
    buf_free(&names);
    closedir(listing);
}

/* Starts are counted against a table only for as long as it fails. */
static void forget_starts(const struct state_dir *dir, const struct manifest *manifest)
{
    DIR *listing = opendir(dir->path);

    if (listing == NULL)
        return;
    for (const struct dirent *entry; (entry = readdir(listing)) != NULL;) {
        if (!slice_starts(slice_of(entry->d_name), SLICE(PAUSE_PREFIX)))
            continue;

        const char *name = entry->d_name + strlen(PAUSE_PREFIX);
        if (manifest->failing.len == 0 || !slice_is_one_of(slice_of(name), manifest->failing.data))
            pause_forget_starts(dir->path, name);
    }
    closedir(listing);
}

void state_dir_restore(const struct state_dir *dir, const struct config *config,
                       struct config *recalled, struct manifest *manifest,
                       struct progress *progress)
{
    struct error error;

    if (read_manifest(dir, manifest, &error))
        remove_unlisted(dir, manifest, manifest); /* the first load may need the room */
    else
        log_warning("the saved tables are not used: %s", error.text);
    for (size_t i = 0; i < manifest->count; i++) {
        struct table_record *record = &manifest->records[i];
        const struct table_config *table = config_table(config, slice_of(record->name));

        if (table == NULL && record->unread_current != NULL)
            table = folders_recall(config, record->unread_current->source, recalled);
        if (table == NULL && record->unread_current != NULL && record->is_included)
            table = folders_recall_included(config, record->name, record->is_withheld, recalled);
        if (table != NULL)
            record_restore(record, table, read_copy,
                           &(struct restoration){dir, table, record, progress});
    }
}

static bool save_copy(const struct state_dir *dir, const struct table_record *record,
                      const struct generation *generation, struct progress *progress,
                      struct error *error)
{
    if (generation == NULL)
        return true;

    struct path path = path_in(dir->path, copy_name(record, generation).text);
    return is_regular_file(clear_path(&path)) ||
           snapshot_link(generation->table, path.text, 0600) ||
           snapshot_save(generation->table, path.text, 0600, progress, error);
}

static struct table_record record_with_marks(const struct table_record *saved,
                                             struct marker_memory marked)
{
    struct table_record record = record_copy(saved);

    if (marked.source != 0)
        record.marked = marked;
    return record;
}

/* If the manifest could not be read at the start, the daemon knows less than it does. */
static void carry_over(struct manifest *wanted, const struct manifest *saved)
{
    for (size_t i = 0; i < wanted->count; i++)
        for (size_t k = 0; record_latest(&wanted->records[i]) == NULL && k < saved->count; k++)
            if (strcmp(wanted->records[i].name, saved->records[k].name) == 0)
                wanted->records[i] =
                    record_with_marks(&saved->records[k], wanted->records[i].marked);
}

/* What a crash or a failed save has left behind may be just what keeps the disk full. */
static bool prepare(struct state_dir *dir, struct manifest *wanted, struct error *error)
{
    struct manifest saved = {0};
    struct error failure;

    if (!lock(dir, error))
        return false;
    if (read_manifest(dir, &saved, &failure)) {
        carry_over(wanted, &saved);
        remove_unlisted(dir, wanted, &saved);
        manifest_free(&saved);
        return true;
    }

    /* The manifest may be the only record of a table that has no data now. */
    for (size_t i = 0; failure.transient && i < wanted->count; i++)
        if (record_latest(&wanted->records[i]) == NULL)
            return error_set(error, "%s", failure.text);
    return true;
}

bool state_dir_is_whole(const struct state_dir *dir, const struct manifest *manifest)
{
    for (size_t i = 0; i < manifest->count; i++) {
        const struct table_record *record = &manifest->records[i];
        const struct generation *saved[] = {record->current, record->previous};

        for (size_t k = 0; k < COUNT_OF(saved); k++)
            if (saved[k] != NULL &&
                !is_regular_file(path_in(dir->path, copy_name(record, saved[k]).text).text))
                return false;
    }
    return is_regular_file(path_in(dir->path, MANIFEST).text);
}

bool state_dir_save(struct state_dir *dir, struct manifest *manifest, struct progress *progress,
                    struct error *error)
{
    struct path path = path_in(dir->path, MANIFEST);
    struct buf text = {0};
    bool saved = prepare(dir, manifest, error);

    manifest->shard = dir->shard;
    for (size_t i = 0; saved && i < manifest->count; i++) {
        const struct table_record *record = &manifest->records[i];

        saved = save_copy(dir, record, record->current, progress, error) &&
                save_copy(dir, record, record->previous, progress, error);
    }
    /* The file is read each time, since someone may have emptied the directory. */
    if (saved && saved_number(dir) < dir->highest_number + NUMBERS_AHEAD / 2)
        saved = save_number(dir, NUMBERS_AHEAD, error);
    saved = saved && (manifest_format(manifest, &text) || error_no_memory(error)) &&
            replace_with_text(clear_path(&path), 0600, buf_slice(&text), error);
    if (saved) {
        remove_unlisted(dir, manifest, &(struct manifest){0});
        forget_starts(dir, manifest);
    }
    buf_free(&text);
    return saved;
}
