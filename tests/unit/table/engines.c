/* One suite for every engine. */
#include "tables.h"

#include "base/hash_inline.h"
#include "base/limits.h"
#include "builder/engines/search.h"

static void check_all_engines(pair_maker *make, size_t count)
{
    const struct engine *engine;
    uint64_t digest = 0;

    FOR_EACH_ENGINE (engine) {
        struct table *table = build_table(engine, make, count, count + engine_number);

        assert_holds(table, make, count);
        if (engine_number > 0)
            assert_int_equal(table_info(table).digest, digest);
        digest = table_info(table).digest;
        table_unref(table);
    }
}

TEST(engines_build_every_size_to_300)
{
    for (size_t count = 0; count <= 300; count++)
        check_all_engines(numbered_pair, count);
}

TEST(engines_build_a_large_table)
{
    check_all_engines(numbered_pair, 200000);
}

static void long_key_pair(size_t n, struct buf *key, struct buf *value)
{
    buf_printf(key, "%0*zu", (int)(MAX_KEY - n % 3), n);
    buf_add_number(value, n);
}

TEST(engines_take_long_keys_that_differ_at_the_end)
{
    check_all_engines(long_key_pair, 2000);
}

static void binary_pair(size_t n, struct buf *key, struct buf *value)
{
    buf_add(key, (struct slice){(const char *)&n, sizeof n});
    (void)value;
}

TEST(engines_take_regular_binary_keys_and_empty_values)
{
    check_all_engines(binary_pair, 5000);
}

static void large_value_pair(size_t n, struct buf *key, struct buf *value)
{
    buf_add_number(key, n);
    buf_printf(value, "%0*zu", n == 7 ? (int)MAX_VALUE : (int)(random_nth(9, n) % 40000), n);
}

TEST(engines_take_buckets_whose_records_pass_64_kib)
{
    check_all_engines(large_value_pair, 150);
}

/* The linker sends every memcmp here, and keys of 24 bytes are compared by nothing else. */
static _Thread_local size_t comparisons;

/* NOLINTBEGIN(bugprone-reserved-identifier,cert-dcl37-c,cert-dcl51-cpp) */
int __real_memcmp(const void *a, const void *b, size_t len);
int __wrap_memcmp(const void *a, const void *b, size_t len);
int __wrap_bcmp(const void *a, const void *b, size_t len) __attribute__((alias("__wrap_memcmp")));

int __wrap_memcmp(const void *a, const void *b, size_t len)
{
    comparisons++;
    return __real_memcmp(a, b, len);
}
/* NOLINTEND(bugprone-reserved-identifier,cert-dcl37-c,cert-dcl51-cpp) */

static void wide_pair(size_t n, struct buf *key, struct buf *value)
{
    buf_printf(key, "%024zu", n);
    (void)value;
}

TEST(a_lookup_compares_at_most_one_key)
{
    enum {
        KEYS = 20000
    };
    const struct engine *engine;
    struct buf key = {0};

    FOR_EACH_ENGINE (engine) {
        struct table *table = build_table(engine, wide_pair, KEYS, 10);

        for (size_t n = 0; n < 2 * (size_t)KEYS; n++) {
            key.len = 0;
            wide_pair(n, &key, NULL);

            struct lookup twice[] = {{.key = buf_slice(&key)}, {.key = buf_slice(&key)}};
            for (size_t batch = 1; batch <= 2; batch++) {
                comparisons = 0;
                table_lookup(table, twice, batch);
                assert_in_range(comparisons, n < KEYS ? batch : 0, batch);
            }
        }
        table_unref(table);
    }
    buf_free(&key);
}

/* explain() evaluates the stored parameters with phf/; find() is the tuned code. */
TEST(tuned_code_computes_the_papers_function)
{
    const struct engine *engine;
    struct buf text = {0};

    FOR_EACH_ENGINE (engine) {
        struct table *table = build_table(engine, numbered_pair, 20000, 11);
        size_t found = 0;

        for (uint64_t i = 0; i < 30000; i++) {
            uint64_t hash = random_nth(12, i);

            text.len = 0;
            assert_int_equal(engine->explain(table->parts, hash, &text),
                             engine->find(table->parts, hash));
            found += engine->find(table->parts, hash) != NO_RECORD;
        }
        assert_true(found > 10000);
        table_unref(table);
    }
    buf_free(&text);
}

/* Lays out entries with chosen hashes, and checks that each leads to its own offset. */
static enum build_result lay_out(const struct engine *engine, const uint64_t *hashes, size_t count)
{
    struct part_builder builder = {0};

    assert_true(part_builder_reserve(&builder, count));
    while (builder.count < count) {
        builder.entries[builder.count] = (struct entry){.hash = hashes[builder.count], .size = 1};
        builder.count++;
    }

    enum build_result result = search_for(engine)(&builder);
    char *block = aligned_alloc(CACHE_LINE, round_up(builder.index.len + count, CACHE_LINE));
    struct part part = {block,
                        block + builder.index.len,
                        0,
                        builder.buckets,
                        (uint32_t)builder.index.len,
                        (uint32_t)count,
                        (uint32_t)count,
                        .extra_size = 0};
    copy_bytes(block, builder.index.data, builder.index.len);
    for (size_t i = 0; result == BUILD_DONE && i < count; i++)
        assert_int_equal(engine->find(&part, builder.entries[i].hash), builder.entries[i].offset);
    free(block);
    part_builder_free(&builder);
    return result;
}

TEST(engines_ask_for_new_hashes_when_two_are_equal)
{
    const struct engine *engine;

    FOR_EACH_ENGINE (engine)
        assert_int_equal(lay_out(engine, (uint64_t[]){5 << 20, 77, 5 << 20}, 3), BUILD_REHASH);
}

TEST(recursive_splits_crowded_buckets_and_uses_every_round)
{
    uint64_t hashes[500];

    /* All in the first bucket, and in pairs that only the high digit tells apart. */
    for (size_t i = 0; i < COUNT_OF(hashes); i++)
        hashes[i] = random_nth(13, i / 2) >> 24 ^ (uint64_t)(i % 2) << 35;
    for (size_t count = 1; count <= COUNT_OF(hashes); count += 1 + count / 30)
        assert_int_equal(lay_out(&recursive_engine, hashes, count), BUILD_DONE);
}

TEST(fks_keeps_to_its_space_bound)
{
    for (size_t count = 1; count < 30000; count += 1 + count / 2) {
        struct table *table = build_table(&fks_engine, binary_pair, count, count);

        /* A head, 8 bytes a bucket, and under 4n slots of 4 bytes. */
        for (const struct part *part = table->parts; part < table->parts + table_part_count(table);
             part++)
            assert_true(part->buckets == part->keys &&
                        part->index_size < 24 + (8 + 16) * part->keys);
        table_unref(table);
    }
}

/* For 16 bytes XXH3 adds the two halves, each masked by its secret, to their product. */
static void colliding_pair(size_t n, struct buf *key, struct buf *value)
{
    uint64_t low = load64(XXH3_kSecret + 24) ^ load64(XXH3_kSecret + 32);
    uint64_t high = load64(XXH3_kSecret + 40) ^ load64(XXH3_kSecret + 48);
    char *bytes = buf_add_zeros(key, 16);

    store64(bytes, n % 2 == 0 ? low : low ^ __builtin_bswap64(n / 2 + 1));
    store64(bytes + 8, n % 2 == 0 ? high ^ (n / 2 + 1) : high);
    buf_add_number(value, n);
}

TEST(keys_with_one_hash_are_both_served)
{
    const struct engine *engine;

    FOR_EACH_ENGINE (engine) {
        struct table *table = build_table(engine, colliding_pair, 6, 0);

        assert_true(table->parts[0].seed != 0);
        assert_holds(table, colliding_pair, 6);
        table_unref(table);
    }
}

static size_t find_nothing(const struct part *part, uint64_t hash)
{
    (void)part;
    (void)hash;
    return NO_RECORD;
}

TEST(a_table_that_loses_a_key_is_never_published)
{
    struct engine broken = recursive_engine;
    struct progress progress = {0};
    struct error error;

    broken.find = find_nothing;

    struct builder *builder = builder_new(&(struct build_options){
        .match = &exact_match, .engine = &broken, .path = "test", .progress = &progress});
    assert_int_equal(builder_add(builder, &(struct pair){SLICE("k"), SLICE("v"), false}, 1, &error),
                     ROW_TAKEN);
    assert_null(builder_finish(builder, &error));
    assert_non_null(strstr(error.text, "lost a key"));
    builder_free(builder);
}
