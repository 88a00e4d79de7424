#include "tables.h"

#include <sys/mman.h>
#include <unistd.h>

#include "builder/snapshot/write.h"

void numbered_pair(size_t n, struct buf *key, struct buf *value)
{
    buf_add_number(key, 256 * n);
    buf_add_number(value, n * n);
}

struct table *build_table(const struct engine *engine, pair_maker *make, size_t count,
                          uint64_t seed)
{
    struct progress progress = {0};
    struct builder *builder = builder_new(&(struct build_options){.match = &exact_match,
                                                                  .engine = engine,
                                                                  .seed = seed,
                                                                  .threads = 2,
                                                                  .path = "test",
                                                                  .progress = &progress});
    struct buf key = {0};
    struct buf value = {0};
    struct error error;

    for (size_t n = 0; n < count; n++) {
        key.len = value.len = 0;
        make(n, &key, &value);
        assert_int_equal(builder_add(builder,
                                     &(struct pair){buf_slice(&key), buf_slice(&value), n % 2},
                                     n + 1, &error),
                         ROW_TAKEN);
    }

    struct table *table = builder_finish(builder, &error);
    if (table == NULL)
        fail_msg("%s", error.text);
    builder_free(builder);
    buf_free(&key);
    buf_free(&value);
    return table;
}

void assert_holds(const struct table *table, pair_maker *make, size_t count)
{
    struct lookup lookups[LOOKUP_BATCH];
    struct buf keys[LOOKUP_BATCH] = {0};
    struct buf values[LOOKUP_BATCH] = {0};

    assert_int_equal(table_info(table).keys, count);
    for (size_t first = 0, batch = 1; first <= 2 * count;
         first += batch, batch = batch % LOOKUP_BATCH + 1) {
        for (size_t i = 0; i < batch; i++) {
            keys[i].len = values[i].len = 0;
            make(first + i, &keys[i], &values[i]);
            lookups[i].key = buf_slice(&keys[i]);
        }
        table_lookup(table, lookups, batch);
        for (size_t i = 0; i < batch; i++) {
            assert_int_equal(lookups[i].found, first + i < count);
            if (lookups[i].found) {
                assert_slice_equal(lookups[i].value, buf_slice(&values[i]));
                assert_int_equal(lookups[i].json, (first + i) % 2);
            }
        }
    }
    for (size_t i = 0; i < LOOKUP_BATCH; i++) {
        buf_free(&keys[i]);
        buf_free(&values[i]);
    }
}

struct slice save_table(const struct table *table)
{
    int fd = memfd_create("snapshot", MFD_CLOEXEC);

    assert_true(snapshot_write(table, fd, &(struct progress){0}));

    size_t size = (size_t)lseek(fd, 0, SEEK_CUR);
    char *bytes = aligned_alloc(SECTION_ALIGNMENT, size);
    assert_int_equal(pread(fd, bytes, size, 0), size);
    close(fd);
    return (struct slice){bytes, size};
}

static bool read_at(void *context, uint64_t offset, void *out, size_t *len, struct error *error)
{
    const struct slice *file = context;
    struct slice rest = slice_from(*file, MIN(offset, file->len));

    (void)error;
    memcpy(out, rest.data, *len = MIN(*len, rest.len));
    return true;
}

struct table *load_snapshot(struct slice bytes, bool seekable, const char *folder,
                            struct error *error)
{
    struct progress progress = {0};
    struct snapshot snapshot;

    if (!snapshot_open(&snapshot, bytes, error))
        return NULL;

    struct table_info info = table_info(snapshot.table);
    struct build_options options = {.match = info.match,
                                    .storage = {info.on_disk, info.packed, .folder = folder},
                                    .threads = 2,
                                    .progress = &progress};
    if (snapshot_load(&snapshot, &(struct snapshot_input){read_at, &bytes, seekable, -1}, &options,
                      error))
        return snapshot.table;
    table_unref(snapshot.table);
    return NULL;
}
