/*
 * stores make lmdb|cdb PATH ROWS
 * stores read lmdb|cdb PATH ROWS THREADS MILLISECONDS [cold]
 *
 * The libraries that serve a file from disk, called directly. Reading prints the lookups done in a
 * second, each of which is checked. Both map their file, so a thread has one read in flight.
 */
#include "rows.h"

#include <cdb.h>
#include <fcntl.h>
#include <inttypes.h>
#include <lmdb.h>
#include <pthread.h>
#include <stdatomic.h>
#include <sys/mman.h>
#include <unistd.h>

#include "base/bytes.h"
#include "base/clock.h"

#define MAP_SIZE ((size_t)64 << 30)
#define ROWS_PER_TRANSACTION 100000
#define MAX_THREADS 256

static struct {
    bool is_lmdb;
    uint64_t rows;
    MDB_env *env;
    struct cdb cdb;
    atomic_bool over;
    _Atomic uint64_t lookups;
} store;

static void open_lmdb(const char *path, unsigned flags)
{
    REQUIRE(mdb_env_create(&store.env) == 0 && mdb_env_set_mapsize(store.env, MAP_SIZE) == 0 &&
            mdb_env_open(store.env, path, MDB_NOSUBDIR | MDB_NOLOCK | flags, 0600) == 0);
}

static MDB_txn *begin(unsigned flags, MDB_dbi *table)
{
    MDB_txn *transaction;

    REQUIRE(mdb_txn_begin(store.env, NULL, flags, &transaction) == 0 &&
            mdb_dbi_open(transaction, NULL, 0, table) == 0);
    return transaction;
}

struct keyed_row {
    char key[KEY_SIZE];
    uint32_t number;
};

static int compare_keys(const void *a, const void *b)
{
    return memcmp(a, b, KEY_SIZE);
}

/* Rows that are appended in order fill every page. */
static void make_lmdb(const char *path)
{
    struct keyed_row *rows = malloc(store.rows * sizeof *rows);
    char value[VALUE_SIZE];
    MDB_dbi table;

    REQUIRE(rows != NULL);
    for (uint32_t n = 0; n < store.rows; n++)
        row_key(rows[n].number = n, rows[n].key);
    qsort(rows, store.rows, sizeof *rows, compare_keys);
    open_lmdb(path, MDB_NOSYNC);
    for (uint64_t n = 0; n < store.rows;) {
        MDB_txn *transaction = begin(0, &table);

        for (uint64_t end = MIN(n + ROWS_PER_TRANSACTION, store.rows); n < end; n++) {
            row_value(rows[n].number, value, sizeof value);
            REQUIRE(mdb_put(transaction, table, &(MDB_val){KEY_SIZE, rows[n].key},
                            &(MDB_val){sizeof value, value}, MDB_APPEND) == 0);
        }
        REQUIRE(mdb_txn_commit(transaction) == 0);
    }
    mdb_env_close(store.env);
    free(rows);
}

static void make_cdb(const char *path)
{
    int fd = open(path, O_RDWR | O_CREAT | O_TRUNC, 0600);
    char key[KEY_SIZE];
    char value[VALUE_SIZE];
    struct cdb_make make;

    REQUIRE(cdb_make_start(&make, fd) == 0);
    for (uint64_t n = 0; n < store.rows; n++) {
        row_key(n, key);
        row_value(n, value, sizeof value);
        REQUIRE(cdb_make_add(&make, key, sizeof key, value, sizeof value) == 0);
    }
    REQUIRE(cdb_make_finish(&make) == 0 && close(fd) == 0);
}

static void *look_up(void *context)
{
    MDB_dbi table = 0;
    MDB_txn *transaction = store.is_lmdb ? begin(MDB_RDONLY, &table) : NULL;
    struct cdb cdb = store.cdb;
    uint64_t random = random_seed();
    uint64_t done = 0;

    for (; !store.over; done++) {
        uint64_t n = random_next(&random) % store.rows;
        char key[KEY_SIZE];
        char value[VALUE_SIZE];
        MDB_val found;

        row_key(n, key);
        row_value(n, value, sizeof value);
        if (store.is_lmdb) {
            REQUIRE(mdb_get(transaction, table, &(MDB_val){sizeof key, key}, &found) == 0);
        } else {
            REQUIRE(cdb_find(&cdb, key, sizeof key) > 0);
            found = (MDB_val){cdb_datalen(&cdb), (void *)cdb_getdata(&cdb)};
        }
        REQUIRE(found.mv_size == sizeof value && memcmp(found.mv_data, value, sizeof value) == 0);
    }
    store.lookups += done;
    return context;
}

/* Warm, every page is mapped beforehand. Cold, the kernel is told not to read ahead. */
static void open_store(const char *path, bool cold)
{
    if (store.is_lmdb) {
        MDB_dbi table;
        MDB_cursor *cursor;
        MDB_val key;

        open_lmdb(path, MDB_RDONLY | (cold ? MDB_NORDAHEAD : 0));

        MDB_txn *transaction = begin(MDB_RDONLY, &table);
        REQUIRE(mdb_cursor_open(transaction, table, &cursor) == 0);
        while (!cold && mdb_cursor_get(cursor, &key, NULL, MDB_NEXT) == 0)
            continue;
        mdb_cursor_close(cursor);
        mdb_txn_abort(transaction);
    } else {
        REQUIRE(cdb_init(&store.cdb, open(path, O_RDONLY)) == 0 &&
                madvise((void *)store.cdb.cdb_mem, store.cdb.cdb_fsize,
                        cold ? MADV_RANDOM : MADV_POPULATE_READ) == 0);
    }
}

int main(int argc, char **argv)
{
    pthread_t threads[MAX_THREADS];

    REQUIRE(argc >= 5);
    store.is_lmdb = strcmp(argv[2], "lmdb") == 0;
    store.rows = number_argument(argv[4]);
    if (strcmp(argv[1], "make") == 0) {
        (store.is_lmdb ? make_lmdb : make_cdb)(argv[3]);
        return 0;
    }
    REQUIRE(argc >= 7 && number_argument(argv[5]) <= MAX_THREADS);
    open_store(argv[3], argc > 7);

    size_t count = number_argument(argv[5]);
    uint64_t start = clock_now();
    for (size_t i = 0; i < count; i++)
        REQUIRE(pthread_create(&threads[i], NULL, look_up, NULL) == 0);
    usleep((useconds_t)number_argument(argv[6]) * 1000);
    store.over = true;
    for (size_t i = 0; i < count; i++)
        pthread_join(threads[i], NULL);
    printf("%" PRIu64 "\n", store.lookups * SECOND / (clock_now() - start));
    return 0;
}
