#include "reload/publish_dir.h"

#include <dirent.h>
#include <errno.h>
#include <fcntl.h>
#include <pthread.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

#include "base/files/lock.h"
#include "base/files/reads.h"
#include "base/files/replace.h"
#include "base/log.h"
#include "builder/image/write.h"
#include "config/defaults.h"
#include "reload/build.h"
#include "table/published.h"

/* A mapped file that is cut short kills its readers, so not even its owner gets to write to it. */
#define FILE_MODE 0444

#define LINK_NAME REPLACE_TEMP_PREFIX "link"

/* One of the hidden files. */
struct version_file {
    LINK_TO(version_file) link;
    atomic_uint pins;
    uint64_t version;
    _Atomic uint64_t good_identity; /* with which it was written or verified, or 0 */
    char table[MAX_TABLE_NAME + 1];
    bool is_current; /* the switch that is under way wants its table's name for it */
};

struct publish_dir {
    pthread_mutex_t mutex; /* guards the members below, apart from the last two */
    LIST_OF(version_file) files;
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

/* Call this with the mutex held. Returns NULL when memory has run out. */
static struct version_file *file_for(struct publish_dir *dir, const char *table, uint64_t version)
{
    struct version_file *file;

    LIST_EACH (file, &dir->files, link)
        if (file->version == version && strcmp(file->table, table) == 0)
            return file;
    if ((file = calloc(1, sizeof *file)) != NULL) {
        file->version = version;
        snprintf(file->table, sizeof file->table, "%s", table);
        LIST_APPEND(&dir->files, file, link);
    }
    return file;
}

static struct version_file *pin(struct publish_dir *dir, const char *table, uint64_t version)
{
    pthread_mutex_lock(&dir->mutex);

    struct version_file *file = file_for(dir, table, version);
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
        if (published_parse_name(slice_of(entry->d_name), table, &version))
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

    struct stat status;
    if (is_private && stat(path, &status) == 0 && (status.st_mode & S_IXOTH))
        log_warning("token-file is set, but every local user can read the tables in %s; take their "
                    "access to that publish-dir away, or set publish = no",
                    path);
    return dir;
}

void publish_dir_close(struct publish_dir *dir)
{
    if (dir == NULL)
        return;
    for (struct version_file *file; (file = dir->files.first) != NULL; free(file))
        dir->files.first = file->link.next;
    if (dir->lock >= 0)
        close(dir->lock);
    if (dir->counter >= 0)
        close(dir->counter);
    free(dir);
}

static bool holds_image(const char *path, uint64_t version, struct progress *progress)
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

static bool write_layers(const char *path, bool exists, const struct layers *layers,
                         struct error *error)
{
    struct buf text = {0};

    published_format_layers(layers, &text);

    bool written = (!text.failed || error_no_memory(error)) &&
                   ((exists && holds_text(path, buf_slice(&text))) ||
                    replace_with_text(path, FILE_MODE, buf_slice(&text), error));
    buf_free(&text);
    return written;
}

/* A file that an earlier daemon has left, or that someone has touched, is read through once. */
static bool write_version(const struct publish_dir *dir, struct version_file *file,
                          const struct table *table, struct progress *progress, struct error *error)
{
    const struct layers *layers = table_info(table).layers;
    struct path path = hidden_path(dir, file);
    uint64_t identity = identity_at(path);

    if (identity != 0 && identity == file->good_identity)
        return true;
    progress_begin(progress, PHASE_PUBLISHING, 0);
    if (!(layers != NULL ? write_layers(path.text, identity != 0, layers, error)
                         : (identity != 0 && holds_image(path.text, file->version, progress)) ||
                               image_save(table, path.text, FILE_MODE, progress, error)))
        return error_transient(error, "%s", error->text);
    if (chmod(path.text, FILE_MODE) != 0)
        return refuse(dir, error);
    file->good_identity = identity_at(path);
    return true;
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

static struct version_file *stage(struct publish_dir *dir, const struct publication *table,
                                  struct progress *progress, struct error *error)
{
    struct version_file *file = pin(dir, table->name, published_version(table_info(table->table)));

    if (file == NULL)
        (void)error_no_memory(error);
    else if (check_name(dir, table, error) &&
             write_version(dir, file, table->table, progress, error))
        return file;
    else
        file->pins--;
    return NULL;
}

atomic_uint *publish_dir_stage(struct publish_dir *dir, const struct publication *table,
                               struct progress *progress, struct error *error)
{
    struct version_file *file =
        claim_folder(dir, error) ? stage(dir, table, progress, error) : NULL;

    return file != NULL ? &file->pins : NULL;
}

static bool has_public_name(const struct publish_dir *dir, const struct version_file *file)
{
    uint64_t identity = identity_at(hidden_path(dir, file));

    return identity != 0 && identity == identity_at(public_path(dir, file->table));
}

static bool give_public_name(struct publish_dir *dir, const struct version_file *file)
{
    struct path temp = path_in(dir->path, LINK_NAME);

    dir->has_untold_changes = true;
    unlink(temp.text);
    return link(hidden_path(dir, file).text, temp.text) == 0 &&
           rename(temp.text, public_path(dir, file->table).text) == 0;
}

/* A name is removed only if it leads to a file of our own, in case a user keeps others here. */
static bool change_names(struct publish_dir *dir)
{
    const struct version_file *file;

    LIST_EACH (file, &dir->files, link)
        if (file->is_current && !has_public_name(dir, file) && !give_public_name(dir, file))
            return false;
    LIST_EACH (file, &dir->files, link) {
        if (file->is_current || !has_public_name(dir, file))
            continue;
        dir->has_untold_changes = true;
        if (unlink(public_path(dir, file->table).text) != 0)
            return false;
    }
    return true;
}

static bool tell_readers(struct publish_dir *dir)
{
    if (dir->has_untold_changes && add_to_counter(dir->counter, 1))
        dir->has_untold_changes = false;
    return !dir->has_untold_changes;
}

static void remove_unpinned(struct publish_dir *dir)
{
    struct version_file *next = dir->files.first;

    for (struct version_file *file; (file = next) != NULL;) {
        next = file->link.next;
        if (file->pins == 0 && (unlink(hidden_path(dir, file).text) == 0 || errno == ENOENT)) {
            LIST_UNLINK(&dir->files, file, link);
            free(file);
        }
    }
}

/* `held` has two places for each table: for its file, and for that of its previous generation. */
static bool stage_all(struct publish_dir *dir, const struct publication *tables, size_t count,
                      struct version_file **held, struct progress *progress, struct error *error)
{
    for (const struct publication *table = tables; table < tables + count; table++, held += 2) {
        if ((held[0] = stage(dir, table, progress, error)) == NULL)
            return false;
        held[0]->is_current = true;
        if (table->previous_version != 0)
            held[1] = pin(dir, table->name, table->previous_version);
        progress->rows++;
    }
    return true;
}

bool publish_dir_switch(struct publish_dir *dir, const struct publication *tables, size_t count,
                        struct progress *progress, struct error *error)
{
    struct version_file **held = calloc(2 * count + 1, sizeof(struct version_file *));

    if (held == NULL)
        return error_no_memory(error);

    bool switched =
        claim_folder(dir, error) && stage_all(dir, tables, count, held, progress, error);
    pthread_mutex_lock(&dir->mutex);
    switched = switched && ((change_names(dir) && tell_readers(dir)) || refuse(dir, error));
    if (switched)
        remove_unpinned(dir);
    for (size_t i = 0; i < 2 * count; i++) {
        if (held[i] != NULL) {
            held[i]->is_current = false;
            held[i]->pins--;
        }
    }
    pthread_mutex_unlock(&dir->mutex);
    free(held);
    return switched;
}
