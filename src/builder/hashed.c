/* The builder of the hashed store: rows go to bins or are compared, and then become partitions. */
#include <assert.h>

#include "base/hash_inline.h"
#include "base/random.h"
#include "builder/assemble.h"
#include "builder/patch/incremental.h"
#include "builder/staging/staging.h"
#include "table/hashed.h"
#include "table/kinds/address.h"

/* A partition this large is built within a core's own cache. */
#define PARTITION_SIZE (512 * KIB)

/* A table that is only compared stays in memory if it has no more partitions than 64 MiB make. */
#define MAX_COMPARED_PARTITION_BITS 7

/* A smaller table is staged in cache, and gains nothing from a stager. */
#define ROWS_BEFORE_STAGER 50000

/* About what an index takes. */
#define INDEX_BYTES_PER_KEY 5

struct hashed_builder {
    struct builder base;
    struct marks *marks; /* NULL if no row can be kept from the live table */
    bool is_comparing;   /* the stager has them */
    size_t staged_alone; /* rows that were staged without a stager */
    struct stager *stager;
    struct staging staging;
    struct shapes shapes;
    bool has_networks;
    struct stored_key key;
};

static NO_INLINE bool start_stager(struct hashed_builder *builder, uint64_t rows)
{
    builder->stager = stager_new(&builder->staging, builder->is_comparing ? builder->marks : NULL,
                                 builder->base.options.threads > 1 && rows >= ROWS_BEFORE_STAGER);
    return builder->stager != NULL;
}

static bool begin_comparing(struct hashed_builder *builder)
{
    struct build_options *options = &builder->base.options;

    if (options->live == NULL || (options->report->why_full = patch_obstacle(options)) != NULL)
        return true;
    if ((builder->marks = marks_new(options->live, &builder->staging, options->duplicates)) == NULL)
        return false;
    if (options->report->suspect != 0)
        marks_distrust(builder->marks, options->report->suspect);
    options->seed = options->live->seed;
    builder->is_comparing = true;
    return start_stager(builder, options->live->keys);
}

/*
 * The rows so far have had only columns on which the two tables agree, so those that are kept stay
 * so.
 */
static NO_INLINE bool stop_comparing(struct hashed_builder *builder)
{
    if (!stager_finish(builder->stager))
        return false;
    stager_free(builder->stager);
    builder->is_comparing = false;
    builder->base.options.report->why_full = COLUMNS_HAVE_CHANGED;
    return start_stager(builder, builder->base.options.live->keys);
}

static bool begin(struct builder *base)
{
    struct hashed_builder *builder = (struct hashed_builder *)base;
    struct build_options *options = &base->options;

    if (options->storage.folder != NULL)
        staging_allow_spills(&builder->staging, options->storage.folder);
    if (options->live != NULL && (options->storage.on_disk || options->storage.only_compared))
        options->seed = options->live->seed;
    builder->shapes.bits[0] = options->match->is_literal; /* its rows may skip store_key() */
    return begin_comparing(builder);
}

static void free_members(struct builder *base)
{
    struct hashed_builder *builder = (struct hashed_builder *)base;

    stager_free(builder->stager);
    marks_free(builder->marks);
    staging_free(&builder->staging);
}

/* This is for lack of memory, unless a spill has failed. */
static bool out_of_room(const struct hashed_builder *builder, struct error *error)
{
    if (builder->staging.failure == 0)
        return error_no_memory_for(error, builder->base.options.path);
    return files_are_fine(&builder->base.options, builder->staging.failure, error);
}

static ALWAYS_INLINE bool take(struct hashed_builder *builder, const struct pair *pair,
                               uint64_t line)
{
    uint64_t hash = hash_inline(pair->key, builder->base.options.seed);

    if (UNLIKELY(builder->base.has_other_columns) && builder->is_comparing &&
        !stop_comparing(builder))
        return false;
    if (builder->stager != NULL)
        return stager_add(builder->stager, hash, pair, line);
    return staging_add(&builder->staging, hash, pair, line) &&
           (++builder->staged_alone < ROWS_BEFORE_STAGER ||
            start_stager(builder, builder->staged_alone));
}

static enum verdict add(struct builder *base, const struct pair *pair, uint64_t line,
                        struct error *error)
{
    struct hashed_builder *builder = (struct hashed_builder *)base;
    const struct build_options *options = &base->options;
    struct stored_key *key = &builder->key;
    struct pair stored;

    if (UNLIKELY(!options->match->is_literal || options->keys.fold_case != FOLD_NONE)) {
        if (!options->match->store_key(&options->keys, pair->key, key, error))
            return ROW_BAD;
        builder->shapes.bits[key->shape / 64] |= UINT64_C(1) << key->shape % 64;
        stored = (struct pair){key->text, pair->value, pair->json};
        pair = &stored;
    }
    if (options->match->is_literal && !builder->has_networks)
        builder->has_networks = key_is_ip_span(pair->key);
    assert(pair->key.len > 0 && pair->key.len <= MAX_KEY && pair->value.len <= MAX_VALUE);
    return take(builder, pair, line) || out_of_room(builder, error) ? ROW_TAKEN : ROW_FAILED;
}

static struct row_supply supply_of(struct hashed_builder *builder)
{
    return (struct row_supply){&builder->staging, builder->marks};
}

static struct full_size full_size_of(struct hashed_builder *builder)
{
    struct amount all = supply_amount(supply_of(builder), ALL_BINS);
    size_t partition_size = builder->base.options.partition_size != 0
                                ? builder->base.options.partition_size
                                : PARTITION_SIZE;
    size_t bytes = all.bytes + INDEX_BYTES_PER_KEY * all.rows;
    unsigned partition_bits = 0;

    while (partition_bits < MAX_PARTITION_BITS && bytes >> partition_bits > partition_size)
        partition_bits++;
    return (struct full_size){bytes, partition_bits};
}

static void expect_partitions(struct hashed_builder *builder, struct table *table)
{
    const struct table *live = builder->base.options.live;

    for (size_t i = 0; i < table_partition_count(table); i++) {
        struct amount amount = supply_amount(supply_of(builder), table_bins(table, i));
        size_t index_size = INDEX_BYTES_PER_KEY * amount.rows;

        if (table->storage != NULL) /* the records go to a file, or have no known size yet */
            table_expect_partition(table, i, index_size, 0);
        else if (table->patched_from != 0 && table_shares_partition(table, live, i))
            table_expect_partition(table, i, index_size + live->partitions[i].extra_size, 0);
        else
            table_expect_partition(table, i, index_size, amount.bytes);
    }
}

static bool add_storage(struct table *table, struct storage_options options)
{
    if (!storage_needs_file(options) && !options.packed)
        return true;
    if ((table->storage = storage_new(table_partition_count(table))) == NULL)
        return false;
    table->storage->checked = options.on_disk;
    table->storage->salt = options.on_disk ? random_seed() : 0;
    return true;
}

/* Without a scope, this is a full build. *made is NULL unless it succeeds. */
static enum assembled make_table(struct hashed_builder *builder, const struct patch_scope *scope,
                                 struct table **made, struct error *error)
{
    const struct build_options *options = &builder->base.options;
    struct table *table =
        table_new_for(&builder->base, scope != NULL ? options->live->partition_bits
                                                    : full_size_of(builder).partition_bits);

    *made = NULL;
    if (table == NULL || !add_storage(table, options->storage)) {
        table_unref(table);
        out_of_room(builder, error);
        return ASSEMBLY_FAILED;
    }
    table->engine = options->engine;
    table->seed = options->seed;
    table->shapes = builder->shapes;
    table->has_networks = builder->has_networks;
    table->patched_from = scope != NULL ? options->live->id : 0;
    for (size_t i = 0; scope != NULL && i < table_extent_count(table); i++)
        if (!scope->rebuilds[i])
            table_share_extent(table, options->live, i);
    expect_partitions(builder, table);

    enum assembled result = assemble(table, options, supply_of(builder), error);
    if (result == ASSEMBLED)
        table_seal(*made = table);
    else
        table_unref(table);
    return result;
}

/* Returns NULL if the outcome is settled, and otherwise why a full build is needed. */
static const char *try_to_patch(struct hashed_builder *builder, struct table **table,
                                struct error *error)
{
    struct table *live = builder->base.options.live;
    struct patch_scope scope;
    const char *why_not =
        marks_are_futile(builder->marks)
            ? TOO_MUCH_HAS_CHANGED
            : patch_weigh(live, builder->marks, &builder->staging, full_size_of(builder), &scope);

    if (why_not != NULL)
        return why_not;
    if (scope.unchanged)
        *table = table_ref(live);
    else if (make_table(builder, &scope, table, error) == ASSEMBLY_UNPATCHABLE)
        return "a bucket could not be rebuilt";
    return NULL;
}

static struct table *finish(struct builder *base, struct error *error)
{
    struct hashed_builder *builder = (struct hashed_builder *)base;
    struct table *table = NULL;

    if (builder->stager != NULL && !stager_finish(builder->stager)) {
        out_of_room(builder, error);
        return NULL;
    }
    if (builder->is_comparing &&
        (builder->base.options.report->why_full = try_to_patch(builder, &table, error)) == NULL)
        return table;
    if (base->options.storage.only_compared &&
        full_size_of(builder).partition_bits > MAX_COMPARED_PARTITION_BITS)
        base->options.storage.on_disk = true;
    make_table(builder, NULL, &table, error);
    return table;
}

const struct builder_methods hashed_builder = {sizeof(struct hashed_builder), begin, add, finish,
                                               free_members};
