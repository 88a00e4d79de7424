#include "reload/publish_dir.h"

#include <dirent.h>
#include <errno.h>
#include <fcntl.h>
#include <pthread.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

#include "base/files/files.h"
#include "base/files/reads.h"
#include "base/index.h"
#include "builder/snapshot/write.h"
#include "config/defaults.h"
#include "reload/build.h"
#include "reload/spares.h"
#include "table/published.h"

/* A mapped file that is cut short kills its readers, so not even its owner gets to write to it. */
#define OPEN_MODE 0444
#define PRIVATE_MODE 0440

/* A hidden file gets a second name with this ending, which a rename then makes its public one. */
#define LINK_SUFFIX ".next"

/* One of the hidden files. */
struct version_file {
    atomic_uint pins;
    uint64_t version;
    _Atomic uint64_t good_identity; /* with which it was written or verified, or 0 */
    pthread_mutex_t writing;
    char table[MAX_TABLE_NAME + 1];
    bool is_current; /* the switch that is under way wants its table's name for it */
};

struct publish_dir {
    pthread_mutex_t mutex; /* guards the members below, apart from the last two */
    struct buf files;      /* pointers to them */
    struct index index;
    int lock, counter;
    bool has_untold_changes;

    mode_t mode;
    char path[];
};

static bool refuse(const struct publish_dir *dir, struct error *error)
{
    return error_transient(error, "cannot write to the publish-dir %s: %s; mend that, and reload",
                           dir->path, strerror(errno));
}

static struct path hidden_path(const struct publish_dir *dir, const struct version_file *file)
{
    return path_in(dir->path, published_name(file->table, file->version).text);
}

static struct path link_path(const struct publish_dir *dir, const struct version_file *file)
{
    char name[sizeof(struct version_name) + sizeof LINK_SUFFIX];

    snprintf(name, sizeof name, "%s" LINK_SUFFIX, published_name(file->table, file->version).text);
    return path_in(dir->path, name);
}

static struct path public_path(const struct publish_dir *dir, const char *table)
{
    char name[MAX_TABLE_NAME + sizeof ".phf"];

    snprintf(name, sizeof name, "%.*s.phf", MAX_TABLE_NAME, table);
    return path_in(dir->path, name);
}

/* It is 0 unless a regular file has the name. */
static uint64_t identity_at(struct path path)
{
    struct stat status;

    return lstat(path.text, &status) == 0 && S_ISREG(status.st_mode) ? file_identity(&status) : 0;
}

static bool add_to_counter(int counter, uint64_t amount)
{
    uint64_t swaps;

    if (!read_all_at(counter, 0, &swaps, sizeof swaps))
        swaps = 0;
    swaps += amount;
    return pwrite(counter, &swaps, sizeof swaps, 0) == sizeof swaps;
}

/* Readers may still be watching a counter that someone has removed, so that one rises once more. */
static bool open_counter(struct publish_dir *dir)
{
    struct path path = path_in(dir->path, SWAPS_FILE);

    if (path_leads_to(path.text, dir->counter))
        return true;

    int counter = open(path.text, O_RDWR | O_CREAT | O_NOFOLLOW | O_CLOEXEC, 0600);
    if (counter < 0)
        return false;
    if (fchmod(counter, 0644) != 0 || !add_to_counter(counter, 0)) {
        close(counter);
        return false;
    }
    if (dir->counter >= 0) {
        add_to_counter(dir->counter, 1);
        close(dir->counter);
    }
    dir->counter = counter;
    dir->has_untold_changes = true;
    return true;
}

/* Makes the folder again if someone has removed it. The umask has no say in its permissions. */
static bool claim_folder(struct publish_dir *dir, struct error *error)
{
    pthread_mutex_lock(&dir->mutex);

    bool exists =
        mkdir(dir->path, dir->mode) == 0 ? chmod(dir->path, dir->mode) == 0 : errno == EEXIST;
    bool is_ours =
        (exists || refuse(dir, error)) &&
        (folder_lock(dir->path, &dir->lock) ||
         error_set(error,
                   "%s: this publish-dir is in use, by another phfd or as the state-dir; "
                   "give it a folder of its own",
                   dir->path)) &&
        (open_counter(dir) || refuse(dir, error));
    pthread_mutex_unlock(&dir->mutex);
    return is_ours;
}

static size_t file_count(const struct publish_dir *dir)
{
    return dir->files.len / sizeof(struct version_file *);
}

static struct version_file **files_of(const struct publish_dir *dir)
{
    return (void *)dir->files.data;
}

/* Call this with the mutex held. Returns NULL when memory has run out. */
static struct version_file *file_for(struct publish_dir *dir, const char *table, uint64_t version)
{
    uint64_t hash = hash_bytes(slice_of(table), version);
    size_t count = file_count(dir);

    EACH_CANDIDATE (i, &dir->index, hash, count)
        if (files_of(dir)[i]->version == version && strcmp(files_of(dir)[i]->table, table) == 0)
            return files_of(dir)[i];

    struct version_file *file = calloc(1, sizeof *file);
    dir->files.failed = false;
    if (file == NULL || buf_add_zeros(&dir->files, sizeof(struct version_file *)) == NULL) {
        free(file);
        return NULL;
    }
    file->version = version;
    pthread_mutex_init(&file->writing, NULL);
    snprintf(file->table, sizeof file->table, "%s", table);
    index_add(&dir->index, count, hash);
    return files_of(dir)[count] = file;
}

/* Closes the gaps that removed files have left. */
static void compact_files(struct publish_dir *dir)
{
    size_t count = 0;

    for (size_t i = 0; i < file_count(dir); i++) {
        struct version_file *file = files_of(dir)[i];

        if (file != NULL && count < i)
            index_add(&dir->index, count, hash_bytes(slice_of(file->table), file->version));
        if (file != NULL)
            files_of(dir)[count++] = file;
    }
    dir->files.len = count * sizeof(struct version_file *);
}

/* Returns NULL when memory has run out. */
static struct version_file *pin(struct publish_dir *dir, const char *name,
                                const struct table *table)
{
    uint64_t version = published_version(table_info(table));

    pthread_mutex_lock(&dir->mutex);

    struct version_file *file = file_for(dir, name, version);
    if (file != NULL)
        file->pins++;
    pthread_mutex_unlock(&dir->mutex);
    return file;
}

/* Takes over the files of an earlier daemon, and removes those that it had not finished. */
static bool adopt_files(struct publish_dir *dir, struct error *error)
{
    DIR *listing = opendir(dir->path);
    char table[MAX_TABLE_NAME + 1];
    uint64_t version;
    bool going = true;

    if (listing == NULL)
        return refuse(dir, error);
    for (const struct dirent *entry; going && (entry = readdir(listing)) != NULL;) {
        struct slice name = slice_of(entry->d_name);

        name.len -= slice_ends_nocase(name, SLICE(LINK_SUFFIX)) ? strlen(LINK_SUFFIX) : 0;
        if (published_parse_name(name, table, &version))
            going = file_for(dir, table, version) != NULL;
        else if (replace_is_temp_name(entry->d_name))
            unlinkat(dirfd(listing), entry->d_name, 0);
    }
    closedir(listing);
    return going || error_no_memory(error);
}

struct publish_dir *publish_dir_open(const char *path, bool is_private, struct error *error)
{
    size_t size = strlen(path) + 1;
    struct publish_dir *dir = malloc(sizeof *dir + size);

    if (dir == NULL) {
        (void)error_no_memory(error);
        return NULL;
    }
    *dir = (struct publish_dir){PTHREAD_MUTEX_INITIALIZER, .lock = -1, .counter = -1,
                                .mode = is_private ? 0750 : 0755};
    memcpy(dir->path, path, size);
    if (!claim_folder(dir, error) || !adopt_files(dir, error)) {
        publish_dir_close(dir);
        return NULL;
    }
    return dir;
}

void publish_dir_close(struct publish_dir *dir)
{
    if (dir == NULL)
        return;
    for (size_t i = 0; i < file_count(dir); i++)
        free(files_of(dir)[i]);
    buf_free(&dir->files);
    index_free(&dir->index);
    if (dir->lock >= 0)
        close(dir->lock);
    if (dir->counter >= 0)
        close(dir->counter);
    free(dir);
}

static bool holds_snapshot(const char *path, uint64_t version, struct progress *progress)
{
    struct source_options options = {.format = FORMAT_SNAPSHOT};
    struct error ignored;
    struct source *source = source_open(path, NULL, &options, progress, &ignored);
    bool holds = source != NULL && is_intact_snapshot(source, progress) &&
                 published_version(source_info(source)->saved) == version;

    source_close(source);
    return holds;
}

static bool holds_text(const char *path, struct slice text)
{
    struct buf found = {0};
    struct error ignored;
    bool holds = source_read_text(path, &found, &ignored) && slice_equal(buf_slice(&found), text);

    buf_free(&found);
    return holds;
}

/* A folder that not everyone can enter keeps its files private by itself, and for its own group. */
static mode_t mode_for(const struct publish_dir *dir, const struct publication *table)
{
    struct stat status;

    return table->is_private && (stat(dir->path, &status) != 0 || (status.st_mode & S_IXOTH))
               ? PRIVATE_MODE
               : OPEN_MODE;
}

/* One file that is to be in the folder. */
struct wanted_file {
    struct version_file *file; /* it is pinned; NULL if there is none to be wanted */
    const struct table *table;
    mode_t mode;
    bool may_use_spare;
};

static bool write_layers(const struct publish_dir *dir, struct wanted_file wanted, const char *path,
                         bool exists, struct error *error)
{
    struct buf text = {0};

    published_format_layers(table_info(wanted.table).layers, &text);

    bool written =
        (!text.failed || error_no_memory(error)) &&
        ((exists && holds_text(path, buf_slice(&text))) ||
         (wanted.may_use_spare &&
          spares_use(dir->path, path, link_path(dir, wanted.file).text, buf_slice(&text))) ||
         replace_with_text(path, wanted.mode, buf_slice(&text), error));
    buf_free(&text);
    return written;
}

/* Whether the file is there as it was written. It is then given its mode, which takes no room. */
static bool is_in_place(const struct publish_dir *dir, struct wanted_file wanted)
{
    struct path path = hidden_path(dir, wanted.file);
    struct stat status;

    return lstat(path.text, &status) == 0 && file_identity(&status) == wanted.file->good_identity &&
           ((status.st_mode & 0777) == wanted.mode || chmod(path.text, wanted.mode) == 0);
}

/* A file that an earlier daemon has left, or that someone has touched, is read through once. */
static bool write_version(const struct publish_dir *dir, struct wanted_file wanted,
                          struct progress *progress, struct error *error)
{
    struct path path = hidden_path(dir, wanted.file);
    bool exists = identity_at(path) != 0;
    struct error cause;

    progress_begin(progress, PHASE_PUBLISHING, 0);
    if (!(table_info(wanted.table).layers != NULL
              ? write_layers(dir, wanted, path.text, exists, &cause)
              : (exists && holds_snapshot(path.text, wanted.file->version, progress)) ||
                    snapshot_save(wanted.table, path.text, wanted.mode, progress, &cause)))
        return error_transient(error, "%s", cause.text);
    if (chmod(path.text, wanted.mode) != 0)
        return refuse(dir, error);
    wanted.file->good_identity = identity_at(path);
    return true;
}

/* A second writer would replace the file, which may have been given its public name by then. */
static bool put_in_place(const struct publish_dir *dir, struct wanted_file wanted,
                         struct progress *progress, struct error *error)
{
    if (is_in_place(dir, wanted))
        return true;
    pthread_mutex_lock(&wanted.file->writing);

    bool written = is_in_place(dir, wanted) || write_version(dir, wanted, progress, error);
    pthread_mutex_unlock(&wanted.file->writing);
    return written;
}

/* Finds out now what would make the rename fail, or do harm, after the swap. */
static bool check_name(const struct publish_dir *dir, const struct publication *table,
                       struct error *error)
{
    struct path path = public_path(dir, table->name);
    struct stat taken;
    struct stat source;

    if (access(dir->path, W_OK | X_OK) != 0)
        return refuse(dir, error);
    if (lstat(path.text, &taken) != 0)
        return true;
    if (S_ISDIR(taken.st_mode))
        return error_transient(error, "%s: this folder is in the way of table %s; remove it",
                               path.text, table->name);
    return stat(table->source, &source) != 0 || source.st_dev != taken.st_dev ||
           source.st_ino != taken.st_ino ||
           error_set(error,
                     "%s: publishing table %s would replace its own source; choose another "
                     "publish-dir, or set publish = no",
                     path.text, table->name);
}

atomic_uint *publish_dir_stage(struct publish_dir *dir, const struct publication *table,
                               struct progress *progress, struct error *error)
{
    if (!claim_folder(dir, error) || !check_name(dir, table, error))
        return NULL;

    struct wanted_file wanted = {pin(dir, table->name, table->table), table->table,
                                 mode_for(dir, table), false};
    if (wanted.file == NULL)
        (void)error_no_memory(error);
    else if (put_in_place(dir, wanted, progress, error))
        return &wanted.file->pins;
    else
        wanted.file->pins--;
    return NULL;
}

static bool has_name(const struct publish_dir *dir, const struct version_file *file,
                     struct path name)
{
    uint64_t identity = identity_at(name);

    return identity != 0 &&
           (identity == file->good_identity || identity == identity_at(hidden_path(dir, file)));
}

static bool has_public_name(const struct publish_dir *dir, const struct version_file *file)
{
    return has_name(dir, file, public_path(dir, file->table));
}

/* A new name takes room, and a rename over an old one does not. */
static bool make_link(const struct publish_dir *dir, const struct version_file *file)
{
    struct path path = link_path(dir, file);

    if (has_name(dir, file, path))
        return true;
    unlink(path.text);
    return link(hidden_path(dir, file).text, path.text) == 0;
}

/* A table's files, for as long as it is being prepared or switched to. */
struct holding {
    struct wanted_file current, previous;
    bool is_ready; /* the current one is in place, and so are those of any layers */
};

static void release(struct holding *held, size_t count)
{
    for (size_t i = 0; held != NULL && i < count; i++) {
        if (held[i].current.file != NULL)
            held[i].current.file->pins--;
        if (held[i].previous.file != NULL)
            held[i].previous.file->pins--;
    }
    free(held);
}

/* Returns NULL on failure. */
static struct holding *hold(struct publish_dir *dir, struct publications all, struct error *error)
{
    if (!claim_folder(dir, error))
        return NULL;

    struct holding *held = calloc(all.count + 1, sizeof *held);
    bool good = held != NULL;
    for (size_t i = 0; good && i < all.count; i++) {
        const struct publication *table = &all.tables[i];
        struct wanted_file current = {pin(dir, table->name, table->table), table->table,
                                      mode_for(dir, table), false};

        held[i].current = current;
        if (table->previous != NULL)
            held[i].previous = (struct wanted_file){pin(dir, table->name, table->previous),
                                                    table->previous, current.mode, false};
        good = current.file != NULL && (table->previous == NULL || held[i].previous.file != NULL);
    }
    if (good)
        return held;
    release(held, all.count);
    (void)error_no_memory(error);
    return NULL;
}

static bool prepare_rollbacks(struct publish_dir *dir, struct publications all,
                              const struct holding *held, struct progress *progress,
                              struct error *error)
{
    for (const struct holding *table = held; table < held + all.count; table++)
        if (table->previous.file != NULL &&
            !(put_in_place(dir, table->previous, progress, error) &&
              (make_link(dir, table->previous.file) || refuse(dir, error))))
            return false;
    return spares_provide(dir->path, all.spares, error);
}

bool publish_dir_prepare(struct publish_dir *dir, struct publications all,
                         struct progress *progress, struct error *error)
{
    struct holding *held = hold(dir, all, error);
    bool good = held != NULL;

    for (size_t i = 0; good && i < all.count; i++, progress->rows++) {
        const struct version_file *file = held[i].current.file;

        good = check_name(dir, &all.tables[i], error) &&
               put_in_place(dir, held[i].current, progress, error) &&
               (has_public_name(dir, file) || make_link(dir, file) || refuse(dir, error));
    }
    good = good && prepare_rollbacks(dir, all, held, progress, error);
    release(held, all.count);
    return good;
}

static const struct publication *find_table(struct publications all, const char *name)
{
    for (size_t i = 0; i < all.count; i++)
        if (strcmp(all.tables[i].name, name) == 0)
            return &all.tables[i];
    return NULL;
}

static bool has_ready_members(struct publications all, const struct holding *held, size_t number)
{
    const struct layers *layers = table_info(all.tables[number].table).layers;

    for (size_t m = 0; layers != NULL && m < layers->total; m++) {
        const struct publication *member = find_table(all, layers->members[m].name);

        if (member != NULL && !held[member - all.tables].is_ready)
            return false;
    }
    return true;
}

/* Returns whether every table is ready. */
static bool note_what_is_ready(const struct publish_dir *dir, struct publications all,
                               struct holding *held)
{
    bool is_whole = true;

    for (size_t i = 0; i < all.count; i++) {
        held[i].is_ready =
            is_in_place(dir, held[i].current) && (is_whole || has_ready_members(all, held, i));
        is_whole &= held[i].is_ready;
    }
    return is_whole;
}

static bool give_public_name(struct publish_dir *dir, const struct version_file *file)
{
    dir->has_untold_changes = true;
    return make_link(dir, file) &&
           rename(link_path(dir, file).text, public_path(dir, file->table).text) == 0;
}

/*
 * A public name is removed only if it leads to a file of our own, in case a user keeps others here.
 * Returns false with errno set.
 */
static bool remove_file(struct publish_dir *dir, struct version_file **place)
{
    struct version_file *file = *place;

    if (has_public_name(dir, file)) {
        dir->has_untold_changes = true;
        if (unlink(public_path(dir, file->table).text) != 0)
            return false;
    }
    if (file->pins == 0 && (unlink(link_path(dir, file).text) == 0 || errno == ENOENT) &&
        (unlink(hidden_path(dir, file).text) == 0 || errno == ENOENT)) {
        free(file);
        *place = NULL;
    }
    return true;
}

/*
 * Names the files that are ready, and removes the others. Until the last pass, that is only those
 * of the tables that are no longer published. One failure does not stop the rest.
 */
static bool change_names(struct publish_dir *dir, struct publications all,
                         const struct holding *held, bool is_last_pass, struct error *error)
{
    bool good = true;

    pthread_mutex_lock(&dir->mutex);
    for (size_t i = 0; i < all.count; i++) {
        struct version_file *file = held[i].current.file;

        file->is_current = held[i].is_ready;
        if (file->is_current && !has_public_name(dir, file) &&
            !(check_name(dir, &all.tables[i], error) &&
              (give_public_name(dir, file) || refuse(dir, error))))
            good = false;
    }
    for (size_t i = 0; i < file_count(dir); i++) {
        struct version_file *file = files_of(dir)[i];

        if (file->is_current)
            file->is_current = false;
        else if ((is_last_pass || find_table(all, file->table) == NULL) &&
                 !remove_file(dir, &files_of(dir)[i]))
            good = refuse(dir, error);
    }
    compact_files(dir);
    if (dir->has_untold_changes && add_to_counter(dir->counter, 1))
        dir->has_untold_changes = false;
    good = good && (!dir->has_untold_changes || refuse(dir, error));
    pthread_mutex_unlock(&dir->mutex);
    return good;
}

/* After a rollback, those are the files of layered tables. Otherwise someone has removed them. */
static bool write_missing(struct publish_dir *dir, struct publications all, struct holding *held,
                          struct progress *progress, struct error *error)
{
    bool good = true;

    for (size_t i = 0; i < all.count && !progress->cancelled; i++, progress->rows++) {
        held[i].current.may_use_spare = true;
        good &= held[i].is_ready || (check_name(dir, &all.tables[i], error) &&
                                     put_in_place(dir, held[i].current, progress, error));
    }
    note_what_is_ready(dir, all, held);
    return good;
}

bool publish_dir_switch(struct publish_dir *dir, struct publications all, struct progress *progress,
                        struct error *error)
{
    struct holding *held = hold(dir, all, error);
    struct error ignored;
    bool good = true;

    if (held == NULL)
        return false;
    if (!note_what_is_ready(dir, all, held)) {
        change_names(dir, all, held, false, &ignored);
        good = write_missing(dir, all, held, progress, error);
    }
    if (progress->cancelled)
        good = error_set(error, "the publication was cancelled");
    else
        good &= change_names(dir, all, held, true, error);

    /* The next swap fails without these, and that is when it is reported. */
    if (good)
        prepare_rollbacks(dir, all, held, progress, &ignored);
    release(held, all.count);
    return good;
}
