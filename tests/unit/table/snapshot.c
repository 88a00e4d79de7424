#include "tables.h"

#include "table/engines/recursive.h"

static struct slice save_numbers(const struct engine *engine, size_t count)
{
    struct table *table = build_table(engine, numbered_pair, count, 14);
    struct slice snapshot = save_table(table);

    table_unref(table);
    return snapshot;
}

TEST(snapshots_come_back_whole)
{
    static const size_t counts[] = {0, 1, 300, 60000};
    const struct engine *engine;
    struct error error;

    FOR_EACH_ENGINE (engine) {
        for (size_t i = 0; i < COUNT_OF(counts); i++) {
            struct slice snapshot = save_numbers(engine, counts[i]);
            struct table *table = load_snapshot(snapshot, true, NULL, &error);

            assert_non_null(table);
            assert_string_equal(table_info(table).engine, engine->name);
            assert_holds(table, numbered_pair, counts[i]);
            table_unref(table);
            free((char *)snapshot.data);
        }
    }
}

static struct slice save_networks(void)
{
    static const char *const keys[] = {"10.0.0.0/8", "!10.1.0.0/16", "10.1.2.3", "2001:db8::/32"};
    struct progress progress = {0};
    struct builder *builder = builder_new(&(struct build_options){
        .match = match_named(SLICE("ip")), .threads = 1, .progress = &progress});
    struct error error;

    for (size_t i = 0; i < COUNT_OF(keys); i++)
        assert_int_equal(builder_add(builder,
                                     &(struct pair){slice_of(keys[i]), slice_of(keys[i]), false},
                                     i + 1, &error),
                         ROW_TAKEN);

    struct table *table = builder_finish(builder, &error);
    struct slice snapshot = save_table(table);
    builder_free(builder);
    table_unref(table);
    return snapshot;
}

/* Gives a snapshot for each engine, then one of networks, and then an empty slice. */
static struct slice small_snapshot(size_t number)
{
    if (engine_at(number) != NULL)
        return save_numbers(engine_at(number), 40);
    return engine_at(number - 1) != NULL ? save_networks() : SLICE("");
}

static void assert_refused(struct slice snapshot, const char *cause)
{
    struct error error;

    assert_null(load_snapshot(snapshot, true, NULL, &error));
    assert_non_null(strstr(error.text, cause));
}

TEST(a_snapshot_changed_or_cut_at_any_byte_is_refused)
{
    struct slice snapshot;

    for (size_t number = 0; (snapshot = small_snapshot(number)).len > 0; number++) {
        char *bytes = memcpy(calloc(1, snapshot.len + 1), snapshot.data, snapshot.len);

        assert_refused((struct slice){bytes, snapshot.len + 1}, "bytes after its end");
        for (size_t at = 0; at < snapshot.len; at++) {
            bytes[at] = (char)(bytes[at] ^ 1 << at % 8);
            assert_refused((struct slice){bytes, snapshot.len}, "damaged");
            bytes[at] = snapshot.data[at];
            assert_refused((struct slice){bytes, at}, "cut short");
        }
        free(bytes);
        free((char *)snapshot.data);
    }
}

static const char *const asked_keys[] = {"0",        "256",      "512",      "9984",       "7",
                                         "10.1.2.3", "10.1.0.0", "10.9.9.9", "2001:db8::1"};

/* Counts the lookups that fail. Any value must lie within the snapshot. */
static size_t ask_mapping(const struct table *table, struct slice snapshot)
{
    struct workspace workspace = {0};
    size_t failures = 0;

    for (size_t i = 0; i < COUNT_OF(asked_keys); i++) {
        struct lookup lookup = {.key = slice_of(asked_keys[i])};

        if (!table_answer(&(struct asking){&lookup, 1, &workspace, .table = table}, 0, MAX_VALUE))
            failures++;
        else if (lookup.found)
            assert_true(lookup.value.data >= snapshot.data &&
                        slice_end(lookup.value) <= slice_end(snapshot));
    }
    workspace_free(&workspace);
    return failures;
}

TEST(a_mapped_snapshot_that_is_overwritten_while_in_use_keeps_its_lookups_within_it)
{
    struct slice snapshot;
    struct error error;

    for (size_t number = 0; (snapshot = small_snapshot(number)).len > 0; number++) {
        struct table *table = snapshot_map(snapshot, false, &error);
        char *bytes = (char *)snapshot.data;
        uint64_t random = number;
        size_t failures = ask_mapping(table, snapshot);

        assert_int_equal(failures, 0);
        for (size_t round = 0; round < 2 * snapshot.len; round++) {
            bytes[random_below(&random, snapshot.len)] =
                (char)(round % 2 ? 0xff : random_next(&random));
            failures += ask_mapping(table, snapshot);
        }
        assert_true(failures > 0 && table_failures(table).count == failures);
        table_unref(table);
        free(bytes);
    }
}

TEST(a_mapped_bucket_that_leads_past_the_records_is_an_error_and_no_miss)
{
    struct slice snapshot = save_numbers(&recursive_engine, 300);
    struct error error;
    struct table *table = snapshot_map(snapshot, false, &error);
    struct buf key = {0}, value = {0};

    for (struct partition *partition = table->partitions;
         partition < table->partitions + table_partition_count(table); partition++) {
        for (size_t b = 0; b < partition->buckets; b++) {
            ((struct sizes *)sizes_of(partition))[b].base = partition->records_size;
            for (struct spares own = spares_of(partition, b); own.first < own.end; own.first++)
                ((struct spare *)own.first)->offset = UINT32_MAX;
        }
    }
    for (size_t n = 0; n < 300; n++, key.len = 0) {
        numbered_pair(n, &key, &value);

        struct lookup lookup = {.key = buf_slice(&key)};
        table_lookup(table, &lookup, 1);
        assert_true(lookup_met_damage(&lookup));
    }
    buf_free(&key);
    buf_free(&value);
    table_unref(table);
    free((char *)snapshot.data);
}

TEST(an_index_of_an_unknown_version_is_not_used)
{
    struct engine later = recursive_engine;
    struct error error;
    struct snapshot snapshot;

    later.index_version++;

    struct slice bytes = save_numbers(&later, 100);
    assert_true(snapshot_open(&snapshot, bytes, &error));
    assert_false(snapshot_suits(
        &snapshot, &(struct build_options){.match = &exact_match, .engine = &recursive_engine}));
    assert_null(snapshot_map(bytes, false, &error));
    assert_non_null(strstr(error.text, "unknown kind"));
    table_unref(snapshot.table);
    free((char *)bytes.data);
}
