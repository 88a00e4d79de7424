#include "table/builder.h"

#include <assert.h>
#include <pthread.h>
#include <stdlib.h>

#include "base/limits.h"
#include "base/parallel.h"
#include "base/random.h"
#include "table/engine.h"
#include "table/record.h"
#include "table/staging.h"
#include "table/verify.h"

/* A part this large is built within a core's own cache. */
#define PART_BYTES (512 * KIB)

#define MAX_REHASHES 64

struct builder {
    struct build_options options;
    struct staging staging;
    struct table *table;
    atomic_size_t next_part;

    pthread_mutex_t lock; /* guards the table's arena and digest, and the members below */
    bool failed;
    uint64_t error_line;
    struct error error;
};

/* What one thread builds with. */
struct build_context {
    struct builder *builder;
    struct part_builder part_builder;
    struct resolver resolver;
    struct error error;
};

struct builder *builder_new(const struct build_options *options)
{
    struct builder *builder = calloc(1, sizeof *builder);

    if (builder == NULL)
        return NULL;
    builder->options = *options;
    pthread_mutex_init(&builder->lock, NULL);
    return builder;
}

void builder_free(struct builder *builder)
{
    if (builder == NULL)
        return;
    staging_free(&builder->staging);
    table_unref(builder->table);
    pthread_mutex_destroy(&builder->lock);
    free(builder);
}

static bool out_of_memory(const struct builder *builder, struct error *error)
{
    return error_no_memory_for(error, builder->options.path);
}

static ALWAYS_INLINE bool stage(struct builder *builder, const struct pair *pair, uint64_t line,
                                struct error *error)
{
    return staging_add(&builder->staging, hash_bytes(pair->key, builder->options.seed), pair,
                       line) ||
           out_of_memory(builder, error);
}

static NO_INLINE bool stage_folded(struct builder *builder, struct pair pair, uint64_t line,
                                   struct error *error)
{
    char folded[MAX_KEY];

    pair.key = fold_key(builder->options.fold_case, pair.key, folded);
    return stage(builder, &pair, line, error);
}

bool builder_add(struct builder *builder, const struct pair *pair, uint64_t line,
                 struct error *error)
{
    assert(pair->key.len > 0 && pair->key.len <= MAX_KEY && pair->value.len <= MAX_VALUE);
    if (builder->options.fold_case != FOLD_NONE)
        return stage_folded(builder, *pair, line, error);
    return stage(builder, pair, line, error);
}

static void rehash(struct part_builder *part_builder, uint64_t seed)
{
    for (size_t i = 0; i < part_builder->count; i++)
        part_builder->entries[i].hash =
            hash_bytes(record_read(part_builder->entries[i].record).key, seed);
}

/*
 * Has the engine build the part's index. If it cannot, as when two keys have the same hash, the
 * keys are hashed again with another seed.
 */
static bool lay_out(struct build_context *build, struct part *part)
{
    const struct build_options *options = &build->builder->options;
    struct part_builder *part_builder = &build->part_builder;

    for (unsigned attempt = 0; attempt < MAX_REHASHES; attempt++) {
        part_builder->index.len = 0;
        part_builder->records_size = 0;

        enum build_result result = options->engine->build(part_builder);
        if (result == BUILD_NO_MEMORY)
            return out_of_memory(build->builder, &build->error);
        if (result == BUILD_DONE)
            return true;
        part->seed = random_nth(options->seed, attempt) | 1;
        rehash(part_builder, part->seed);
    }
    return error_set(&build->error,
                     "%s: the %s engine found no perfect hash function; try another engine",
                     options->path, options->engine->name);
}

/* A sum, so that order does not count. Snapshots and replicas depend on it never changing. */
static uint64_t digest_of(const char *record)
{
    struct pair pair = record_read(record);

    return hash_bytes(pair.value, hash_bytes(pair.key, pair.json));
}

/* Copies the index and the records into the table's own memory. */
static bool install(struct build_context *build, struct part *part)
{
    struct builder *builder = build->builder;
    const struct part_builder *part_builder = &build->part_builder;
    uint64_t digest = 0;

    if (part_builder->records_size >= UINT32_MAX || part_builder->index.len >= UINT32_MAX)
        return error_set(&build->error, "%s: the table passes 4 TiB; split it with shards",
                         builder->options.path);
    for (size_t i = 0; i < part_builder->count; i++)
        digest += digest_of(part_builder->entries[i].record);

    pthread_mutex_lock(&builder->lock);
    char *block =
        arena_alloc(&builder->table->arena, part_builder->index.len + part_builder->records_size);
    builder->table->digest += digest;
    pthread_mutex_unlock(&builder->lock);
    if (block == NULL)
        return out_of_memory(builder, &build->error);

    char *records = copy_bytes(block, part_builder->index.data, part_builder->index.len);
    for (size_t i = 0; i < part_builder->count; i++)
        copy_bytes(records + part_builder->entries[i].offset, part_builder->entries[i].record,
                   part_builder->entries[i].size);
    part->index = block;
    part->index_size = (uint32_t)part_builder->index.len;
    part->records_size = (uint32_t)part_builder->records_size;
    part->buckets = part_builder->buckets;
    part->keys = (uint32_t)part_builder->count;
    return true;
}

static bool verify(struct build_context *build, const struct part *part)
{
    const struct build_options *options = &build->builder->options;

    return part_verify(build->builder->table, part) ||
           error_set(&build->error,
                     "%s: the %s engine lost a key; this is a bug, try another engine",
                     options->path, options->engine->name);
}

/* On failure, *line is the line of the row at fault, or 0 if no row is. */
static bool build_part(struct build_context *build, size_t number, uint64_t *line)
{
    struct builder *builder = build->builder;
    struct part *part = &builder->table->parts[number];
    size_t bins = MAX_PARTS >> builder->table->part_bits;

    *line = 0;
    if (builder->options.progress->cancelled)
        return error_set(&build->error, "%s: the load was cancelled", builder->options.path);
    if (!staging_collect(&builder->staging, number * bins, bins, builder->options.seed,
                         &build->part_builder))
        return out_of_memory(builder, &build->error);
    if (!duplicates_resolve(&build->resolver, &build->part_builder, line, &build->error))
        return *line == 0 && out_of_memory(builder, &build->error);
    if (!lay_out(build, part) || !install(build, part) || !verify(build, part))
        return false;
    staging_release(&builder->staging, number * bins, bins);
    return true;
}

/*
 * Keeps the failure with the earliest line, so that a file always gives the same error, whatever
 * the seed and the order of the threads.
 */
static void report_failure(struct builder *builder, uint64_t line, const struct error *error)
{
    pthread_mutex_lock(&builder->lock);
    if (!builder->failed || line < builder->error_line) {
        builder->failed = true;
        builder->error_line = line;
        builder->error = *error;
    }
    pthread_mutex_unlock(&builder->lock);
    if (line == 0)
        builder->next_part = MAX_PARTS;
}

static void *build_parts(void *context)
{
    struct builder *builder = context;
    struct build_context build = {
        .builder = builder,
        .resolver = {.policy = builder->options.duplicates,
                     .path = builder->options.path,
                     .advice = builder->options.duplicate_advice},
    };

    for (size_t number; (number = builder->next_part++) < table_part_count(builder->table);) {
        uint64_t line;

        if (!build_part(&build, number, &line))
            report_failure(builder, line, &build.error);
        builder->options.progress->done++;
    }
    part_builder_free(&build.part_builder);
    resolver_free(&build.resolver);
    return NULL;
}

static struct table *plan_table(const struct builder *builder)
{
    size_t bytes = 0;
    unsigned part_bits = 0;

    /* An index takes about eight bytes a key. */
    for (size_t i = 0; i < MAX_PARTS; i++)
        bytes += builder->staging.bins[i].bytes + 8 * builder->staging.bins[i].rows;
    while (part_bits < MAX_PART_BITS && bytes >> part_bits > PART_BYTES)
        part_bits++;

    struct table *table = table_new(builder->options.engine, builder->options.seed, part_bits);
    if (table != NULL) {
        table->fold_case = builder->options.fold_case;
        table->arena.expected = bytes;
    }
    return table;
}

struct table *builder_finish(struct builder *builder, struct error *error)
{
    struct table *table = builder->table = plan_table(builder);

    if (table == NULL) {
        out_of_memory(builder, error);
        return NULL;
    }

    size_t parts = table_part_count(table);
    progress_begin(builder->options.progress, PHASE_BUILDING, parts);
    parallel_run((unsigned)MIN(builder->options.threads, parts), build_parts, builder);
    if (builder->failed) {
        *error = builder->error;
        return NULL;
    }
    table_seal(table);
    builder->table = NULL;
    return table;
}
