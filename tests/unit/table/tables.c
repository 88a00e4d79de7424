#include "tables.h"

void numbered_pair(size_t n, struct buf *key, struct buf *value)
{
    buf_add_number(key, 256 * n);
    buf_add_number(value, n * n);
}

struct table *build_table(const struct engine *engine, pair_maker *make, size_t count,
                          uint64_t seed)
{
    struct progress progress = {0};
    struct builder *builder = builder_new(&(struct build_options){
        .engine = engine, .seed = seed, .threads = 2, .path = "test", .progress = &progress});
    struct buf key = {0};
    struct buf value = {0};
    struct error error;

    for (size_t n = 0; n < count; n++) {
        key.len = value.len = 0;
        make(n, &key, &value);
        assert_true(builder_add(builder, &(struct pair){buf_slice(&key), buf_slice(&value), n % 2},
                                n + 1, &error));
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
    enum {
        MOST = LOOKUP_BATCH + 7
    };
    struct lookup lookups[MOST];
    struct buf keys[MOST] = {0};
    struct buf values[MOST] = {0};

    assert_int_equal(table_info(table).keys, count);
    for (size_t first = 0, batch = 1; first <= 2 * count;
         first += batch, batch = batch % MOST + 1) {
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
    for (size_t i = 0; i < MOST; i++) {
        buf_free(&keys[i]);
        buf_free(&values[i]);
    }
}

struct table *read_snapshot(const struct snapshot_input *input, struct error *error)
{
    struct snapshot_reader *reader = snapshot_open(input, error);
    struct table *table =
        reader != NULL ? snapshot_take(reader, (struct storage_options){0}, -1, error) : NULL;

    snapshot_close(reader);
    return table;
}
