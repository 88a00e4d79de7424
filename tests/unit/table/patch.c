/* Chains of reloads, each of which must give what a fresh build gives, and harm no older table. */
#include "tables.h"

#include "builder/compare.h"
#include "builder/hashing.h"
#include "table/engines/recursive.h"

enum {
    KEYS = 6000,
    CROWD = 40,
    MAX_ROWS = 2 * KEYS,
    HELD = 4,
    SEED = 77
};

/* A version of 0 is no value. Versions also decide a value's length, and whether it is JSON. */
struct row {
    uint32_t key, version;
};

struct file {
    struct row rows[MAX_ROWS];
    size_t count;
};

struct held {
    struct table *table;
    uint32_t versions[KEYS];
};

struct tally {
    size_t patched, full, unchanged, refused, partly_rebuilt, with_spares, with_padding;
};

struct chain {
    uint64_t random;
    struct build_options options;
    uint64_t keys[KEYS]; /* the first CROWD of them all fall in one bucket */
    struct file file;
    struct held held[HELD]; /* the first is live */
    struct tally *tally;
};

static size_t draw(struct chain *chain, size_t bound)
{
    return random_below(&chain->random, bound);
}

static struct slice key_of(const struct chain *chain, size_t key)
{
    return (struct slice){(const char *)&chain->keys[key], sizeof chain->keys[key]};
}

static struct pair pair_of(const struct chain *chain, struct row row)
{
    static char text[80000];
    size_t len = row.version % 40 + 5;

    if (row.version % 97 == 0)
        len = row.version % 9700 == 0 ? 70000
                                      : 600; /* 70000 makes the others in its bucket need padding */
    memset(text, 'v', len);
    memcpy(text + 1, &row.version, sizeof row.version); /* JSON never starts with a cell's tag */
    return (struct pair){key_of(chain, row.key), {text, len}, row.version % 2};
}

static uint32_t new_version(struct chain *chain)
{
    return (uint32_t)draw(chain, 1000000) + 1;
}

static void insert_row(struct chain *chain, struct row row)
{
    struct file *file = &chain->file;
    size_t at = draw(chain, file->count + 1);

    if (file->count == MAX_ROWS)
        return;
    memmove(&file->rows[at + 1], &file->rows[at], (file->count++ - at) * sizeof row);
    file->rows[at] = row;
}

/* Leaves the key with this one value, or with none. */
static void set_key(struct chain *chain, size_t key, uint32_t version)
{
    struct file *file = &chain->file;
    size_t kept = 0;

    for (size_t i = 0; i < file->count; i++)
        if (file->rows[i].key != key)
            file->rows[kept++] = file->rows[i];
    file->count = kept;
    if (version != 0)
        insert_row(chain, (struct row){(uint32_t)key, version});
}

static void refill(struct chain *chain, size_t count)
{
    chain->file.count = count;
    for (size_t i = 0; i < count; i++)
        chain->file.rows[i] = (struct row){(uint32_t)(KEYS - 1 - i), new_version(chain) | 1};
}

static void repeat_a_row(struct chain *chain, bool with_another_value)
{
    if (chain->file.count == 0)
        return;

    struct row row = chain->file.rows[draw(chain, chain->file.count)];
    insert_row(chain, (struct row){row.key, with_another_value ? new_version(chain) : row.version});
}

static void edit_file(struct chain *chain)
{
    size_t kind = draw(chain, 100);

    if (kind < 2) {
        refill(chain, draw(chain, 2) * draw(chain, KEYS));
    } else if (kind < 4 || chain->file.count < 100) {
        refill(chain, KEYS * 3 / 4);
    } else if (kind < 6) {
        for (size_t i = chain->file.count; i < KEYS * 3 / 4; i++)
            set_key(chain, draw(chain, KEYS), new_version(chain));
    } else if (kind < 20) {
        bool adds = draw(chain, 3) > 0;

        for (size_t i = draw(chain, CROWD); i < CROWD; i++)
            set_key(chain, i, adds ? new_version(chain) : 0);
    } else if (kind < 40) {
        repeat_a_row(chain, kind < 32);
    } else if (kind < 44) {
        set_key(chain, draw(chain, KEYS), 9700 * ((uint32_t)draw(chain, 50) + 1));
    } else if (kind < 95) {
        for (size_t edits = 1 + draw(chain, kind < 90 ? 12 : 300); edits > 0; edits--)
            set_key(chain, draw(chain, KEYS), draw(chain, 4) == 0 ? 0 : new_version(chain));
    }
}

static struct table *build(const struct chain *chain, struct table *live,
                           struct build_report *report, struct error *error)
{
    struct build_options options = chain->options;

    options.live = live;
    options.report = live != NULL ? report : NULL;

    struct builder *builder = builder_new(&options);
    for (size_t i = 0; i < chain->file.count; i++) {
        struct pair pair = pair_of(chain, chain->file.rows[i]);

        assert_int_equal(builder_add(builder, &pair, i + 1, error), ROW_TAKEN);
    }

    struct table *table = builder_finish(builder, error);
    builder_free(builder);
    return table;
}

static void read_versions(const struct chain *chain, uint32_t *versions)
{
    memset(versions, 0, KEYS * sizeof *versions);
    for (const struct row *row = chain->file.rows; row < chain->file.rows + chain->file.count;
         row++)
        if (versions[row->key] == 0 || chain->options.duplicates == DUPLICATES_LAST)
            versions[row->key] = row->version;
}

/* Checks every key, present or absent, and that a walk visits each row once. */
static void assert_has(const struct chain *chain, const struct table *table,
                       const uint32_t *versions)
{
    struct table_cursor cursor = {0};
    struct pair pair;
    uint64_t digest = 0;
    uint64_t keys = 0;

    for (uint32_t key = 0; key < KEYS; key++) {
        struct lookup lookup = {.key = key_of(chain, key)};

        table_lookup(table, &lookup, 1);
        assert_int_equal(lookup.found, versions[key] != 0);
        if (lookup.found) {
            pair = pair_of(chain, (struct row){key, versions[key]});
            assert_true(slice_equal(lookup.value, pair.value) && lookup.json == pair.json);
            digest += pair_digest(pair);
            keys++;
        }
    }
    assert_int_equal(table_info(table).keys, keys);
    assert_int_equal(table_info(table).digest, digest);
    for (uint64_t bookmark; table_bookmark(table, &cursor, &bookmark); keys--) {
        assert_true(table_resume(table, &cursor, bookmark) && table_next(table, &cursor, &pair));
        digest -= pair_digest(pair);
    }
    assert_true(keys == 0 && digest == 0);
}

static void assert_difference(const struct held *before, const struct held *after)
{
    struct difference found;
    struct difference expected = {0};

    assert_true(
        table_compare(before->table, after->table, NULL, &(struct progress){0}, &found, NULL));
    for (size_t key = 0; key < KEYS; key++) {
        uint32_t old = before->versions[key];
        uint32_t new = after->versions[key];

        expected.added += old == 0 && new != 0;
        expected.removed += old != 0 && new == 0;
        expected.changed += old != 0 && new != 0 && old != new;
    }
    assert_memory_equal(&found, &expected, sizeof found);
}

/* As a restart does. */
static void pass_through_snapshot(struct held *held)
{
    struct slice snapshot = save_table(held->table);
    struct error error;

    table_unref(held->table);
    held->table = load_snapshot(snapshot, false, NULL, &error);
    if (held->table == NULL)
        fail_msg("%s", error.text);
    free((char *)snapshot.data);
}

static void count_outcome(struct tally *tally, const struct table *live, const struct table *table,
                          const struct build_report *report)
{
    bool rebuilt = false;

    tally->full += report->why_full != NULL;
    tally->unchanged += table == live;
    if (report->why_full != NULL || table == live)
        return;
    tally->patched++;
    assert_true(table_shared_bytes(live, table) > 0 || table_info(live).keys == 0);
    for (size_t i = 0; i < table_partition_count(table); i++) {
        const struct partition *partition = &table->partitions[i];

        rebuilt |= !table_shares_partition(table, live, i);
        for (size_t b = 0; b < partition->buckets; b++) {
            bool extra = sizes_of(partition)[b].base >= partition->records_size;

            tally->with_spares +=
                extra && spares_of(partition, b).first != spares_of(partition, b).end;
            tally->with_padding += extra && sizes_of(partition)[b].shift > 0;
        }
    }
    tally->partly_rebuilt += rebuilt;
}

/* A refusal must read as it would without a live table, after a second reading if need be. */
static void assert_refused_alike(struct chain *chain, struct build_report *report,
                                 struct error *error, const struct error *expected)
{
    if (report->suspect != 0) {
        assert_non_null(strstr(error->text, "on an earlier line"));
        assert_null(build(chain, chain->held[0].table, report, error));
    }
    assert_string_equal(error->text, expected->text);
    chain->tally->refused++;
}

/* Returns false if the file is refused. */
static bool reload(struct chain *chain)
{
    struct build_report report = {0};
    struct error error;
    struct error fresh_error;
    struct table *fresh = build(chain, NULL, NULL, &fresh_error);
    struct table *table = build(chain, chain->held[0].table, &report, &error);

    assert_int_equal(table == NULL, fresh == NULL);
    if (table == NULL) {
        assert_refused_alike(chain, &report, &error, &fresh_error);
        return false;
    }
    assert_int_equal(table_info(table).digest, table_info(fresh).digest);
    table_unref(fresh);
    if (chain->held[0].table != NULL)
        count_outcome(chain->tally, chain->held[0].table, table, &report);
    table_unref(chain->held[HELD - 1].table);
    memmove(&chain->held[1], &chain->held[0], (HELD - 1) * sizeof chain->held[0]);
    chain->held[0].table = table;
    read_versions(chain, chain->held[0].versions);
    return true;
}

static void take_step(struct chain *chain)
{
    struct file before = chain->file;
    struct held *other = &chain->held[1 + draw(chain, HELD - 1)];

    edit_file(chain);
    if (!reload(chain))
        chain->file = before;
    if (other->table != NULL && draw(chain, 8) == 0) { /* a rollback, or a guard's refusal */
        struct held live = chain->held[0];

        chain->held[0] = *other;
        *other = live;
    }
    if (draw(chain, 12) == 0)
        pass_through_snapshot(&chain->held[0]);
    for (size_t i = 0; i < HELD && chain->held[i].table != NULL; i++) {
        assert_has(chain, chain->held[i].table, chain->held[i].versions);
        assert_difference(&chain->held[i], &chain->held[0]);
    }
}

static void choose_keys(struct chain *chain)
{
    uint64_t candidate = 0;

    for (size_t key = 0; key < KEYS; key++)
        do
            chain->keys[key] = candidate++;
        while (key < CROWD && hash_bytes(key_of(chain, key), SEED) >> 46 != 0);
}

static void run_chain(uint64_t number, struct tally *tally)
{
    static const size_t partition_sizes[] = {0, 20000, 900, 200};
    struct chain *chain = calloc(1, sizeof *chain);
    struct progress progress = {0};

    chain->random = number;
    chain->tally = tally;
    chain->options = (struct build_options){
        .match = &exact_match,
        .engine = &recursive_engine,
        .duplicates = (enum duplicates)(number % 3),
        .seed = SEED,
        .threads = 1 + number % 2,
        .path = "test",
        .progress = &progress,
        .partition_size = partition_sizes[number % COUNT_OF(partition_sizes)],
    };
    choose_keys(chain);
    refill(chain, KEYS * 3 / 4);
    assert_true(reload(chain));
    for (size_t step = 0; step < 100; step++)
        take_step(chain);
    for (size_t i = 0; i < HELD; i++)
        table_unref(chain->held[i].table);
    free(chain);
}

TEST(patched_tables_equal_fresh_ones)
{
    const char *chains = getenv("PHFD_CHAINS");
    struct tally tally = {0};

    for (uint64_t number = 0; number < (chains != NULL ? strtoull(chains, NULL, 10) : 12); number++)
        run_chain(number, &tally);
    assert_true(tally.patched > 400 && tally.full > 50 && tally.unchanged > 20 &&
                tally.refused > 20);
    assert_true(tally.partly_rebuilt > 50 && tally.with_spares > 50 && tally.with_padding > 5);
}
