#include "source/database/transaction.h"

#include <fcntl.h>
#include <limits.h>
#include <pthread.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

#define BUSY_PAUSE_MS 10
#define BUSY_TIMEOUT_S 30
#define STEPS_BETWEEN_CHECKS 10000

/* These come from SQLite's file format. */
#define READ_VERSION_AT 19
#define READ_VERSION_WITH_LOG 2
#define SHARED_LOCK_AT 0x40000002
#define SHARED_LOCK_SIZE 510

#define COPY_AGAIN "copy it again, with sqlite3's .backup"
#define DESCRIPTOR_VFS "phfd-descriptor"

/*
 * SQLite opens files only by their real names, and a spool file has none. This layer reads from a
 * descriptor whose number is given as the name. It calls the file immutable, so that SQLite neither
 * locks it nor makes any file beside it.
 */
struct descriptor_file {
    sqlite3_file base;
    int fd;
};

static sqlite3_vfs *usual_vfs;

static int leave_open(sqlite3_file *file)
{
    (void)file;
    return SQLITE_OK;
}

static int read_at(sqlite3_file *file, void *out, int len, sqlite3_int64 offset)
{
    ssize_t got = pread(((struct descriptor_file *)file)->fd, out, (size_t)len, offset);

    if (got < 0)
        return SQLITE_IOERR_READ;
    memset((char *)out + got, 0, (size_t)(len - got));
    return got == len ? SQLITE_OK : SQLITE_IOERR_SHORT_READ;
}

static int tell_size(sqlite3_file *file, sqlite3_int64 *size)
{
    struct stat status;

    if (fstat(((struct descriptor_file *)file)->fd, &status) != 0)
        return SQLITE_IOERR_FSTAT;
    *size = status.st_size;
    return SQLITE_OK;
}

static int skip_lock(sqlite3_file *file, int level)
{
    (void)file, (void)level;
    return SQLITE_OK;
}

static int refuse_control(sqlite3_file *file, int operation, void *argument)
{
    (void)file, (void)operation, (void)argument;
    return SQLITE_NOTFOUND;
}

static int tell_traits(sqlite3_file *file)
{
    (void)file;
    return SQLITE_IOCAP_IMMUTABLE | SQLITE_IOCAP_POWERSAFE_OVERWRITE;
}

/* A query may need temporary files too, to sort in. */
static int open_descriptor(sqlite3_vfs *vfs, const char *name, sqlite3_file *file, int flags,
                           int *given_flags)
{
    static const sqlite3_io_methods methods = {.iVersion = 1,
                                               .xClose = leave_open,
                                               .xRead = read_at,
                                               .xFileSize = tell_size,
                                               .xLock = skip_lock,
                                               .xUnlock = skip_lock,
                                               .xFileControl = refuse_control,
                                               .xDeviceCharacteristics = tell_traits};

    (void)vfs;
    if (!(flags & SQLITE_OPEN_MAIN_DB))
        return usual_vfs->xOpen(usual_vfs, name, file, flags, given_flags);
    *(struct descriptor_file *)file =
        (struct descriptor_file){{&methods}, (int)strtol(name, NULL, 10)};
    if (given_flags != NULL)
        *given_flags = flags;
    return SQLITE_OK;
}

static int keep_name(sqlite3_vfs *vfs, const char *name, int size, char *out)
{
    (void)vfs;
    snprintf(out, (size_t)size, "%s", name);
    return SQLITE_OK;
}

static void register_vfs(void)
{
    static sqlite3_vfs vfs;

    if ((usual_vfs = sqlite3_vfs_find(NULL)) == NULL)
        return;
    vfs = *usual_vfs;
    vfs.zName = DESCRIPTOR_VFS;
    vfs.xOpen = open_descriptor;
    vfs.xFullPathname = keep_name;
    sqlite3_vfs_register(&vfs, false);
}

static int is_cancelled(void *progress)
{
    return ((struct progress *)progress)->cancelled;
}

static int waits_for_writer(void *progress, int times)
{
    sqlite3_sleep(BUSY_PAUSE_MS);
    return !is_cancelled(progress) && times < BUSY_TIMEOUT_S * 1000 / BUSY_PAUSE_MS;
}

bool transaction_fail(const struct transaction *transaction)
{
    const struct reader *reader = transaction->reader;
    int code = sqlite3_errcode(transaction->db);
    const char *remedy = "check query";

    if (reader->progress->cancelled)
        return error_set(reader->error, "%s: the load was cancelled", reader->path);
    if (code == SQLITE_BUSY || code == SQLITE_PROTOCOL)
        remedy = "let the writer finish, or give the database PRAGMA journal_mode = WAL";
    else if (code == SQLITE_CORRUPT || code == SQLITE_NOTADB)
        remedy = COPY_AGAIN;
    else if (code == SQLITE_CANTOPEN || code == SQLITE_READONLY)
        remedy =
            "let phfd read its -wal and -shm files, or open it once with sqlite3 to recover it";
    else if (code != SQLITE_ERROR)
        remedy = "check the disk and the memory";
    reader->error->transient =
        code != SQLITE_ERROR && code != SQLITE_CORRUPT && code != SQLITE_NOTADB;
    return error_set(reader->error, "%s: SQLite says: %s; %s", reader->path,
                     sqlite3_errmsg(transaction->db), remedy);
}

/*
 * A database that uses a log has that file only while it is open. If SQLite made one for us, it
 * could not remove it again, and its owner might lock the database's real writer out.
 */
static bool lacks_its_log(const struct reader *reader, const char *real_path)
{
    struct slice start = window_peek(&reader->window);
    char log[PATH_MAX + sizeof "-wal"];

    snprintf(log, sizeof log, "%s-wal", real_path);
    return start.len > READ_VERSION_AT && start.data[READ_VERSION_AT] == READ_VERSION_WITH_LOG &&
           access(log, F_OK) != 0;
}

/* A real path is absolute, so SQLite cannot take it for a URI or for :memory:. */
static bool open_database(struct transaction *transaction)
{
    static pthread_once_t once = PTHREAD_ONCE_INIT;
    struct reader *reader = transaction->reader;
    char name[PATH_MAX];
    bool is_in_place = reader->info.seekable && !reader->file->is_spooled;
    bool has_name =
        is_in_place && realpath(reader->path, name) != NULL && !lacks_its_log(reader, name);

    transaction->copy = -1;
    if (!is_in_place && (transaction->copy = reader_take_whole(reader)) < 0)
        return false;
    if (!has_name)
        snprintf(name, sizeof name, "%d", is_in_place ? reader->file->fd : transaction->copy);
    pthread_once(&once, register_vfs);
    return sqlite3_open_v2(name, &transaction->db, SQLITE_OPEN_READONLY | SQLITE_OPEN_NOMUTEX,
                           has_name ? NULL : DESCRIPTOR_VFS) == SQLITE_OK ||
           transaction_fail(transaction);
}

/*
 * SQLite's lock belongs to the process, and goes as soon as the load of another table closes the
 * same file. This is the same lock, but it belongs to our descriptor. Where it cannot be had,
 * transaction_unchanged() still notices a writer.
 */
static void set_own_lock(const struct transaction *transaction, short type)
{
    struct flock lock = {.l_type = type, .l_start = SHARED_LOCK_AT, .l_len = SHARED_LOCK_SIZE};

    if (transaction->copy < 0)
        fcntl(transaction->reader->file->fd, F_OFD_SETLK, &lock);
}

static bool has_log(const struct transaction *transaction)
{
    const char *name = sqlite3_db_filename(transaction->db, "main");

    return name[0] == '/' && observation_with_log((struct observation){0}, name).has_log;
}

static int take_number(void *number, int count, char **cells, char **names)
{
    (void)count, (void)names;
    return !slice_to_number(slice_of(cells[0]), number);
}

/* SQLite would notice that a page is missing, but it fills one that is cut short with zeros. */
static bool has_whole_pages(const struct transaction *transaction)
{
    uint64_t size = (uint64_t)(transaction->copy >= 0 ? lseek(transaction->copy, 0, SEEK_END)
                                                      : transaction->began.st_size);
    uint64_t page_size = 1;

    if (sqlite3_exec(transaction->db, "PRAGMA page_size", take_number, &page_size, NULL) !=
        SQLITE_OK)
        return transaction_fail(transaction);
    return size % page_size == 0 || has_log(transaction) ||
           error_set(transaction->reader->error, "%s: the database is cut short; " COPY_AGAIN,
                     transaction->reader->path);
}

bool transaction_begin(struct transaction *transaction)
{
    struct reader *reader = transaction->reader;

    if (!open_database(transaction))
        return false;
    sqlite3_busy_handler(transaction->db, waits_for_writer, reader->progress);
    sqlite3_progress_handler(transaction->db, STEPS_BETWEEN_CHECKS, is_cancelled, reader->progress);

    sqlite3_db_config(transaction->db, SQLITE_DBCONFIG_DEFENSIVE, 1, NULL);
    if (sqlite3_exec(transaction->db,
                     "PRAGMA cell_size_check = ON; BEGIN; SELECT count(*) FROM sqlite_master", NULL,
                     NULL, NULL) != SQLITE_OK)
        return transaction_fail(transaction);
    set_own_lock(transaction, F_RDLCK);
    transaction->began = reader->file->opened;
    if (transaction->copy < 0 && sqlite3_db_filename(transaction->db, "main")[0] == '/')
        fstat(reader->file->fd, &transaction->began);
    reader->info.is_database = true;
    reader->progress->total = 0;
    return has_whole_pages(transaction);
}

/*
 * A log's pages may be copied into the file at any time, but never those that our transaction
 * needs.
 */
bool transaction_unchanged(const struct transaction *transaction)
{
    const struct reader *reader = transaction->reader;
    const struct stat *began = &transaction->began;
    struct stat now;

    if (!S_ISREG(began->st_mode) || reader->file->is_spooled || has_log(transaction))
        return true;
    return (fstat(reader->file->fd, &now) == 0 && same_size_and_time(&now, began)) ||
           error_transient(reader->error, "%s: " FILE_HAS_CHANGED, reader->path);
}

void transaction_end(struct transaction *transaction)
{
    sqlite3_close(transaction->db);
    set_own_lock(transaction, F_UNLCK);
    if (transaction->copy >= 0)
        close(transaction->copy);
}
