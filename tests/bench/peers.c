/* CMPH and tinycdb, each wholly in huge pages, and the libraries that map a file. */
#include "peers.h"
#include "rows.h"

#include <cdb.h>
#include <cmph.h>
#include <fcntl.h>
#include <lmdb.h>
#include <sys/mman.h>
#include <unistd.h>

#include "base/arena.h"
#include "base/bytes.h"
#include "lib/phfd.h"

#define ROW_SIZE (KEY_SIZE + VALUE_SIZE)

static void *huge_memory(size_t size)
{
    static struct arena arena;
    void *memory = arena_alloc(&arena, size);

    REQUIRE(memory != NULL);
    return memory;
}

/* Every row, a key and then its value. */
static char *packed_rows(size_t count)
{
    char *rows = huge_memory(count * ROW_SIZE);

    for (size_t n = 0; n < count; n++) {
        row_key(n, rows + n * ROW_SIZE);
        row_value(n, rows + n * ROW_SIZE + KEY_SIZE, VALUE_SIZE);
    }
    return rows;
}

/*
 * The rows have one size, so the function's result is their place: no array of offsets is needed.
 */
static struct {
    void *function;
    char *rows;
} bdz;

static void *build_bdz(const char *name, size_t count)
{
    char *rows = packed_rows(count);
    cmph_config_t *config = cmph_config_new(
        cmph_io_struct_vector_adapter(rows, ROW_SIZE, 0, KEY_SIZE, (cmph_uint32)count));

    (void)name;
    cmph_config_set_algo(config, CMPH_BDZ);

    cmph_t *function = cmph_new(config);
    REQUIRE(function != NULL);
    cmph_pack(function, bdz.function = huge_memory(cmph_packed_size(function)));
    bdz.rows = huge_memory((count + 1) * ROW_SIZE);
    for (char *row = rows; row < rows + count * ROW_SIZE; row += ROW_SIZE)
        memcpy(bdz.rows + (size_t)cmph_search_packed(bdz.function, row, KEY_SIZE) * ROW_SIZE, row,
               ROW_SIZE);
    return &bdz;
}

static uint64_t search_bdz(void *table, const char *keys, size_t count)
{
    uint64_t sum = 0;

    (void)table;
    for (const char *key = keys; key < keys + count * KEY_SIZE; key += KEY_SIZE) {
        const char *row =
            bdz.rows + (size_t)cmph_search_packed(bdz.function, key, KEY_SIZE) * ROW_SIZE;

        if (memcmp(row, key, KEY_SIZE) == 0)
            sum += load64(row + ROW_SIZE - 8);
    }
    return sum;
}

const struct contestant cmph_bdz = {"cmph", build_bdz, search_bdz, NULL};

static void *build_cdb(const char *name, size_t count)
{
    static struct cdb cdb;
    struct cdb_make maker;
    char row[ROW_SIZE];
    int fd = memfd_create(name, 0);

    cdb_make_start(&maker, fd);
    for (size_t n = 0; n < count; n++) {
        row_key(n, row);
        row_value(n, row + KEY_SIZE, VALUE_SIZE);
        cdb_make_add(&maker, row, KEY_SIZE, row + KEY_SIZE, VALUE_SIZE);
    }
    REQUIRE(cdb_make_finish(&maker) == 0 && cdb_init(&cdb, fd) == 0);
    cdb.cdb_mem = memcpy(huge_memory(cdb.cdb_fsize), cdb.cdb_mem, cdb.cdb_fsize);
    return &cdb;
}

static uint64_t search_cdb(void *table, const char *keys, size_t count)
{
    struct cdb *cdb = table;
    uint64_t sum = 0;

    for (const char *key = keys; key < keys + count * KEY_SIZE; key += KEY_SIZE)
        if (cdb_find(cdb, key, KEY_SIZE) > 0)
            sum += load64(cdb->cdb_mem + cdb_datapos(cdb) + VALUE_SIZE - 8);
    return sum;
}

const struct contestant tinycdb = {"tinycdb", build_cdb, search_cdb, NULL};

/* It gets the same advice about huge pages as libphfd gives. */
static void *open_cdb(const char *name, size_t count)
{
    static struct cdb cdb;

    (void)name, (void)count;
    REQUIRE(cdb_init(&cdb, open("rows.cdb", O_RDONLY)) == 0);
    madvise((void *)cdb.cdb_mem, cdb.cdb_fsize, MADV_HUGEPAGE);
    return &cdb;
}

const struct contestant mapped_cdb = {"mapped-cdb", open_cdb, search_cdb, NULL};

static MDB_dbi lmdb_table;

/* One transaction serves every lookup, and so it would never see a change. */
static void *open_lmdb(const char *name, size_t count)
{
    MDB_env *env;
    MDB_txn *transaction;

    (void)name, (void)count;
    REQUIRE(mdb_env_create(&env) == 0 &&
            mdb_env_open(env, "rows.lmdb", MDB_NOSUBDIR | MDB_NOLOCK | MDB_RDONLY, 0) == 0 &&
            mdb_txn_begin(env, NULL, MDB_RDONLY, &transaction) == 0 &&
            mdb_dbi_open(transaction, NULL, 0, &lmdb_table) == 0);
    return transaction;
}

static uint64_t search_lmdb(void *transaction, const char *keys, size_t count)
{
    uint64_t sum = 0;
    MDB_val value;

    for (const char *key = keys; key < keys + count * KEY_SIZE; key += KEY_SIZE)
        if (mdb_get(transaction, lmdb_table, &(MDB_val){KEY_SIZE, (void *)key}, &value) == 0)
            sum += load64((const char *)value.mv_data + VALUE_SIZE - 8);
    return sum;
}

const struct contestant mapped_lmdb = {"lmdb", open_lmdb, search_lmdb, NULL};

static void *open_phfd(const char *name, size_t count)
{
    struct phfd_table *table = phfd_open("rows.phf", PHFD_MAP, NULL);

    (void)name, (void)count;
    REQUIRE(table != NULL);
    return table;
}

static uint64_t search_phfd(void *table, const char *keys, size_t count)
{
    struct phfd_value value;
    uint64_t sum = 0;

    for (const char *key = keys; key < keys + count * KEY_SIZE; key += KEY_SIZE)
        if (phfd_get(table, key, KEY_SIZE, &value) == PHFD_FOUND)
            sum += load64(value.data + VALUE_SIZE - 8);
    return sum;
}

static uint64_t search_phfd_in_batches(void *table, const char *keys, size_t count)
{
    struct phfd_key batch[BENCH_BATCH];
    struct phfd_value values[BENCH_BATCH];
    int results[BENCH_BATCH];
    uint64_t sum = 0;

    for (size_t first = 0; first < count; first += BENCH_BATCH) {
        for (size_t i = 0; i < BENCH_BATCH; i++)
            batch[i] = (struct phfd_key){keys + (first + i) * KEY_SIZE, KEY_SIZE};
        phfd_get_many(table, batch, BENCH_BATCH, values, results);
        for (size_t i = 0; i < BENCH_BATCH; i++)
            sum += results[i] == PHFD_FOUND ? load64(values[i].data + VALUE_SIZE - 8) : 0;
    }
    return sum;
}

const struct contestant libphfd = {"libphfd", open_phfd, search_phfd, search_phfd_in_batches};
