/* One suite for every engine. */
#include "tables.h"

#include "base/hash_inline.h"
#include "base/limits.h"
#include "builder/engines/search.h"
#include "phf/recursive.h"
#include "table/engines/recursive.h"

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

/* Each length of key meets values that end the record just below, at and above 255 bytes. */
static void boundary_pair(size_t n, struct buf *key, struct buf *value)
{
    size_t key_len = 4 + n / 4 % 300;

    buf_printf(key, "%0*zu", (int)key_len, n);
    buf_add_zeros(value, key_len < 253 ? 253 + n % 4 - key_len : n % 4);
}

TEST(engines_take_records_on_both_sides_of_the_short_header)
{
    check_all_engines(boundary_pair, 1200);
}

TEST(a_record_reads_as_it_was_written_and_never_starts_like_padding)
{
    static char bytes[MAX_KEY + 300 + LONG_HEADER];

    for (size_t key_len = 1; key_len <= MAX_KEY; key_len += key_len < 300 ? 1 : 13) {
        for (size_t n = 0; n < 600; n++) {
            struct pair written = {{NULL, key_len}, {NULL, n / 2}, n % 2}, read = {0};
            const char *key = record_write_header(bytes, &written);
            size_t size = record_size(&written);

            assert_true(bytes[0] != PADDING && bytes[0] != 0);
            assert_false(record_check((struct slice){bytes, size - 1}, MAX_VALUE, &read));
            assert_true(record_check((struct slice){bytes, size}, MAX_VALUE, &read));
            assert_true(read.key.data == key && read.key.len == key_len &&
                        read.value.len == n / 2 && read.json == n % 2);
            assert_int_equal(record_size_at(bytes), size);
        }
    }
}

/* The linker sends every memcmp here, and long keys are compared by nothing else. */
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
    buf_printf(key, "%0200zu", n); /* a shorter key is compared without a call */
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
    struct buf text = {0}, value = {0};

    FOR_EACH_ENGINE (engine) {
        struct table *table = build_table(engine, numbered_pair, 20000, 11);
        size_t found = 0;

        for (uint64_t i = 0; i < 30000; i++) {
            text.len = 0;
            numbered_pair(i, &text, &value);

            uint64_t hash = hash_bytes(buf_slice(&text), table->seed);
            const struct partition *partition =
                &table->partitions[table_partition_of_bin(table, hash_bin(hash))];
            text.len = 0;
            assert_int_equal(engine->explain(partition, hash, &text),
                             engine->find(partition, hash));
            found += engine->find(partition, hash) != NO_RECORD;
        }

        /* Two of the engines settle most of the absent keys at the index. */
        assert_in_range(found, 20000,
                        engine == &recursive_engine ? 20010
                        : engine == &fks_engine     ? 20800
                                                    : 30000);
        table_unref(table);
    }
    buf_free(&text);
    buf_free(&value);
}

static uint64_t number_of(uint64_t hash)
{
    return ((uint64_t)digit_of(hash, 2) * Q + digit_of(hash, 1)) * Q + digit_of(hash, 0);
}

/* Finds a bucket's function by Algorithms 3.5 and 3.3 with the routines of phf/ alone. */
static void assert_slots_are_the_papers(const struct partition *partition,
                                        const struct entry *entries, size_t count)
{
    uint64_t cuts[MAX_BUCKET_KEYS], scratch[MAX_BUCKET_KEYS];
    struct recursive f = {.q = Q, count, ROUNDS, {(uint64_t)Q * Q, Q}, .cuts = cuts, count / 2};

    for (size_t i = 0; i < count; i++)
        cuts[i] = number_of(entries[i].hash);
    for (size_t round = 0; round < ROUNDS; round++) {
        for (;; f.d[round]++) {
            for (size_t i = 0; i < count; i++)
                scratch[i] = recursive_reduce(cuts[i], f.moduli[round], f.d[round]);
            if (all_distinct(scratch, count))
                break;
        }
        for (size_t i = 0; i < count; i++)
            cuts[i] = recursive_reduce(cuts[i], f.moduli[round], f.d[round]);
    }
    interval_solve(cuts, count);
    for (const struct entry *entry = entries; entry < entries + count; entry++)
        assert_int_equal(
            find_slot(partition, hash_bucket(entry->hash, partition->buckets), entry->hash).slot,
            recursive_slot(&f, number_of(entry->hash)));
}

/* Lays out entries with chosen hashes, and checks that each leads to its own offset. */
static enum build_result lay_out(const struct engine *engine, const uint64_t *hashes, size_t count)
{
    struct partition_builder builder = {0};

    assert_true(partition_builder_reserve(&builder, count));
    while (builder.count < count) {
        builder.entries[builder.count] = (struct entry){.hash = hashes[builder.count], .size = 1};
        builder.count++;
    }

    enum build_result result = search_for(engine)(&builder);
    char *block = aligned_alloc(CACHE_LINE, round_up(builder.index.len + count, CACHE_LINE));
    struct partition partition = {block,
                                  block + builder.index.len,
                                  0,
                                  builder.buckets,
                                  (uint32_t)builder.index.len,
                                  (uint32_t)count,
                                  (uint32_t)count,
                                  .extra_size = 0};
    copy_bytes(block, builder.index.data, builder.index.len);
    for (size_t i = 0; result == BUILD_DONE && i < count; i++)
        assert_int_equal(engine->find(&partition, builder.entries[i].hash),
                         builder.entries[i].offset);

    const uint32_t *starts = (const void *)builder.starts.data;
    for (size_t b = 0; engine == &recursive_engine && result == BUILD_DONE && b < partition.buckets;
         b++)
        assert_slots_are_the_papers(&partition, builder.entries + starts[b],
                                    starts[b + 1] - starts[b]);
    free(block);
    partition_builder_free(&builder);
    return result;
}

TEST(engines_ask_for_new_hashes_when_two_are_equal)
{
    const struct engine *engine;

    FOR_EACH_ENGINE (engine)
        assert_int_equal(lay_out(engine, (uint64_t[]){5 << 20, 77, 5 << 20}, 3), BUILD_REHASH);
}

TEST(recursive_gives_each_key_the_slot_that_the_paper_does)
{
    static uint64_t hashes[100000];

    for (size_t i = 0; i < COUNT_OF(hashes); i++)
        hashes[i] = random_nth(14, i);
    assert_int_equal(lay_out(&recursive_engine, hashes, COUNT_OF(hashes)), BUILD_DONE);
}

/* All are in the first bucket. They come alone, or in pairs that only one digit tells apart. */
TEST(recursive_takes_crowded_buckets_and_uses_every_round)
{
    uint64_t hashes[MAX_BUCKET_KEYS + 1];

    for (unsigned digit = 0; digit < 3; digit++) {
        for (size_t i = 0; i < COUNT_OF(hashes); i++)
            hashes[i] = random_nth(13, i / 2) >> 24 ^ (uint64_t)(i % 2) << (16 * digit + 3);
        hashes[2] = (hashes[2] & ~UINT64_C(0xffff)) | (uint16_t)INT16_MAX;
        hashes[4] = (hashes[4] & ~UINT64_C(0xffff)) | (uint16_t)INT16_MIN;
        for (size_t count = 1; count <= COUNT_OF(hashes); count++)
            assert_int_equal(lay_out(&recursive_engine, hashes, count),
                             count <= MAX_BUCKET_KEYS ? BUILD_DONE : BUILD_REHASH);
    }
}

static void uneven_pair(size_t n, struct buf *key, struct buf *value)
{
    buf_printf(key, "%08zu", n);
    buf_add_zeros(value, n % 192);
}

TEST(recursive_takes_at_most_six_and_a_half_bytes_a_key)
{
    const size_t count = (size_t)192 * 1000;
    struct table *table = build_table(&recursive_engine, uneven_pair, count, 3);

    assert_in_range(2 * table_info(table).bytes - count * (2 * 8 + 191), 2 * count, 13 * count);
    table_unref(table);
}

TEST(the_index_alone_settles_nine_misses_in_ten)
{
    const struct engine *const engines[] = {&recursive_engine, &fks_engine};
    uint64_t random = 1;

    for (size_t i = 0; i < COUNT_OF(engines); i++) {
        struct table *table = build_table(engines[i], numbered_pair, 20000, 4);
        size_t reads = 0;

        for (size_t n = 0; n < 10000; n++)
            reads += engines[i]->find(table->partitions, random_next(&random)) != NO_RECORD;
        assert_in_range(reads, 0, 1000);
        table_unref(table);
    }
}

TEST(fks_keeps_to_its_space_bound)
{
    for (size_t count = 1; count < 30000; count += 1 + count / 2) {
        struct table *table = build_table(&fks_engine, binary_pair, count, count);

        /* A head, 8 bytes a bucket, and under 4n slots of 4 bytes. */
        for (const struct partition *partition = table->partitions;
             partition < table->partitions + table_partition_count(table); partition++)
            assert_true(partition->buckets == partition->keys &&
                        partition->index_size < 24 + (8 + 16) * partition->keys);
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

        assert_true(table->partitions[0].seed != 0);
        assert_holds(table, colliding_pair, 6);
        table_unref(table);
    }
}

static size_t find_nothing(const struct partition *partition, uint64_t hash)
{
    (void)partition;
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
