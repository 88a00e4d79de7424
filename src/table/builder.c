#include "table/builder.h"

#include <assert.h>
#include <stdlib.h>

#include "base/hash_inline.h"
#include "base/limits.h"
#include "base/random.h"
#include "table/assemble.h"
#include "table/patch/plan.h"
#include "table/stager.h"
#include "table/storage/storage.h"

/* A part this large is built within a core's own cache. */
#define PART_SIZE (512 * KIB)

/* A smaller table is staged in cache, and gains nothing from a stager. */
#define ROWS_BEFORE_STAGER 50000

/* About what an index takes. */
#define INDEX_BYTES_PER_KEY 8

struct builder {
    struct build_options options;
    struct marks *marks; /* NULL if no row can be kept from the live table */
    bool comparing;
    size_t staged_alone; /* rows that were staged without a stager */
    struct stager *stager;
    struct staging staging;
};

static bool begin_comparing(struct builder *builder)
{
    struct build_options *options = &builder->options;

    if (options->live == NULL || (options->report->why_full = patch_obstacle(options)) != NULL)
        return true;
    if ((builder->marks = marks_new(options->live, &builder->staging, options->duplicates)) == NULL)
        return false;
    if (options->report->suspect != 0)
        marks_distrust(builder->marks, options->report->suspect);
    options->seed = options->live->seed;
    builder->comparing = true;
    return true;
}

struct builder *builder_new(const struct build_options *options)
{
    struct builder *builder = calloc(1, sizeof *builder);

    if (builder == NULL)
        return NULL;
    builder->options = *options;
    if (options->storage.folder != NULL)
        staging_allow_spills(&builder->staging, options->storage.folder);
    if (options->live != NULL && options->storage.on_disk)
        builder->options.seed = options->live->seed;
    if (begin_comparing(builder))
        return builder;
    free(builder);
    return NULL;
}

void builder_free(struct builder *builder)
{
    if (builder == NULL)
        return;
    stager_free(builder->stager);
    marks_free(builder->marks);
    staging_free(&builder->staging);
    free(builder);
}

/* This is for lack of memory, unless a spill has failed. */
static bool out_of_room(const struct builder *builder, struct error *error)
{
    if (builder->staging.failure == 0)
        return error_no_memory_for(error, builder->options.path);
    storage_error(error, builder->options.storage.folder, builder->staging.failure);
    return error_in_file(error, builder->options.path);
}

static NO_INLINE bool stop_comparing(struct builder *builder)
{
    builder->comparing = false;
    builder->options.report->why_full = TOO_MUCH_HAS_CHANGED;
    if (!marks_flush(builder->marks))
        return false;
    if (marks_kept(builder->marks, ALL_BINS).amount.rows == 0) {
        marks_free(builder->marks);
        builder->marks = NULL;
    }
    return true;
}

static NO_INLINE bool start_stager(struct builder *builder)
{
    builder->stager = stager_new(&builder->staging, builder->options.threads > 1);
    return builder->stager != NULL;
}

static ALWAYS_INLINE bool take(struct builder *builder, const struct pair *pair, uint64_t line)
{
    uint64_t hash = hash_inline(pair->key, builder->options.seed);

    if (builder->stager != NULL)
        return stager_add(builder->stager, hash, pair, line);
    if (!builder->comparing)
        return staging_add(&builder->staging, hash, pair, line) &&
               (++builder->staged_alone < ROWS_BEFORE_STAGER || start_stager(builder));
    return marks_add(builder->marks, hash, pair, line) &&
           (!marks_are_futile(builder->marks) || stop_comparing(builder));
}

static NO_INLINE bool take_folded(struct builder *builder, struct pair pair, uint64_t line)
{
    char folded[MAX_KEY];

    pair.key = fold_key(builder->options.fold_case, pair.key, folded);
    return take(builder, &pair, line);
}

bool builder_add(struct builder *builder, const struct pair *pair, uint64_t line,
                 struct error *error)
{
    assert(pair->key.len > 0 && pair->key.len <= MAX_KEY && pair->value.len <= MAX_VALUE);
    return (builder->options.fold_case != FOLD_NONE ? take_folded(builder, *pair, line)
                                                    : take(builder, pair, line)) ||
           out_of_room(builder, error);
}

static struct row_supply supply_of(struct builder *builder)
{
    return (struct row_supply){&builder->staging, builder->marks};
}

static struct full_size full_size_of(struct builder *builder)
{
    struct amount all = supply_amount(supply_of(builder), ALL_BINS);
    size_t part_size = builder->options.part_size != 0 ? builder->options.part_size : PART_SIZE;
    size_t bytes = all.bytes + INDEX_BYTES_PER_KEY * all.rows;
    unsigned part_bits = 0;

    while (part_bits < MAX_PART_BITS && bytes >> part_bits > part_size)
        part_bits++;
    return (struct full_size){bytes, part_bits};
}

static void expect_parts(struct builder *builder, struct table *table)
{
    const struct table *live = builder->options.live;

    for (size_t i = 0; i < table_part_count(table); i++) {
        struct amount amount = supply_amount(supply_of(builder), table_bins(table, i));
        size_t index_size = INDEX_BYTES_PER_KEY * amount.rows;

        if (table->storage != NULL) /* the records go to a file, or have no known size yet */
            table_expect_part(table, i, index_size, 0);
        else if (table->patched_from != 0 && table_shares_part(table, live, i))
            table_expect_part(table, i, index_size + live->parts[i].extra_size, 0);
        else
            table_expect_part(table, i, index_size, amount.bytes);
    }
}

static bool add_storage(struct table *table, struct storage_options options)
{
    if (!storage_needs_file(options) && !options.packed)
        return true;
    if ((table->storage = storage_new(table_part_count(table))) == NULL)
        return false;
    table->storage->checked = options.on_disk;
    table->storage->salt = options.on_disk ? random_seed() | 1 : 0;
    return true;
}

/* Without a plan, this is a full build. *made is NULL unless it succeeds. */
static enum assembled make_table(struct builder *builder, const struct patch_plan *plan,
                                 struct table **made, struct error *error)
{
    const struct build_options *options = &builder->options;
    struct table *table =
        table_new(options->engine, options->seed,
                  plan != NULL ? options->live->part_bits : full_size_of(builder).part_bits);

    *made = NULL;
    if (table == NULL || !add_storage(table, options->storage)) {
        table_unref(table);
        out_of_room(builder, error);
        return ASSEMBLY_FAILED;
    }
    table->fold_case = options->fold_case;
    table->patched_from = plan != NULL ? options->live->serial : 0;
    for (size_t i = 0; plan != NULL && i < table_segment_count(table); i++)
        if (!plan->rebuilds[i])
            table_share_segment(table, options->live, i);
    expect_parts(builder, table);

    enum assembled result = assemble(table, options, supply_of(builder), error);
    if (result == ASSEMBLED)
        table_seal(*made = table);
    else
        table_unref(table);
    return result;
}

/* Returns NULL if the outcome is settled, and otherwise why a full build is needed. */
static const char *try_to_patch(struct builder *builder, struct table **table, struct error *error)
{
    struct table *live = builder->options.live;
    struct patch_plan plan;
    const char *why_not =
        patch_plan(live, builder->marks, &builder->staging, full_size_of(builder), &plan);

    if (why_not != NULL)
        return why_not;
    if (plan.unchanged)
        *table = table_ref(live);
    else if (make_table(builder, &plan, table, error) == ASSEMBLY_UNPATCHABLE)
        return "a bucket could not be rebuilt";
    return NULL;
}

struct table *builder_finish(struct builder *builder, struct error *error)
{
    struct table *table = NULL;

    if ((builder->stager != NULL && !stager_finish(builder->stager)) ||
        (builder->comparing && !marks_flush(builder->marks))) {
        out_of_room(builder, error);
        return NULL;
    }
    if (builder->comparing &&
        (builder->options.report->why_full = try_to_patch(builder, &table, error)) == NULL)
        return table;
    make_table(builder, NULL, &table, error);
    return table;
}
