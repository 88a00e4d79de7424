#include "table/builder.h"

#include <assert.h>
#include <pthread.h>
#include <stdlib.h>

#include "base/limits.h"
#include "base/parallel.h"
#include "base/random.h"
#include "table/duplicates.h"
#include "table/engine.h"
#include "table/record.h"
#include "table/staging.h"

/* A part this large is built within a core's own cache. */
#define PART_BYTES (512 * KIB)

#define MAX_REHASHES 64

struct builder {
    struct build_options options;
    struct staging staging;
    struct table *table;
    atomic_size_t next_part;

    pthread_mutex_t lock; /* for the table's arena and digest, and for what follows */
    bool failed;
    uint64_t error_line;
    struct error error;
};

/* What one thread builds with. */
struct workshop {
    struct builder *builder;
    struct draft draft;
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
    table_free(builder->table);
    pthread_mutex_destroy(&builder->lock);
    free(builder);
}

static bool out_of_memory(const struct builder *builder, struct error *error)
{
    return error_set(error, "%s: out of memory", builder->options.origin);
}

bool builder_add(struct builder *builder, const struct pair *pair, uint64_t line,
                 struct error *error)
{
    char key[MAX_KEY];
    struct pair folded;

    assert(pair->key.len > 0 && pair->key.len <= MAX_KEY && pair->value.len <= MAX_VALUE);
    if (builder->options.fold_case) {
        slice_lower(pair->key, key);
        folded = (struct pair){{key, pair->key.len}, pair->value, pair->json};
        pair = &folded;
    }
    return staging_add(&builder->staging, hash_bytes(pair->key, builder->options.seed), pair,
                       line) ||
           out_of_memory(builder, error);
}

static void rehash(struct draft *draft, uint64_t seed)
{
    for (size_t i = 0; i < draft->count; i++)
        draft->entries[i].hash = hash_bytes(record_read(draft->entries[i].record).key, seed);
}

/* Has the engine lay the draft out. Two keys with one hash are among the reasons to try again. */
static bool lay_out(struct workshop *shop, struct part *part)
{
    const struct build_options *options = &shop->builder->options;
    struct draft *draft = &shop->draft;

    for (unsigned attempt = 0; attempt < MAX_REHASHES; attempt++) {
        draft->index.len = 0;
        draft->records_size = 0;

        enum build_result result = options->engine->build(draft);
        if (result == BUILD_NO_MEMORY)
            return out_of_memory(shop->builder, &shop->error);
        if (result == BUILD_DONE)
            return true;
        part->seed = random_nth(options->seed, attempt) | 1;
        rehash(draft, part->seed);
    }
    return error_set(&shop->error,
                     "%s: the %s engine found no perfect hash function; try another engine",
                     options->origin, options->engine->name);
}

/* A sum, so that order does not count. Snapshots and replicas depend on it never changing. */
static uint64_t digest_of(const char *record)
{
    struct pair pair = record_read(record);

    return hash_bytes(pair.value, hash_bytes(pair.key, pair.json));
}

/* Moves the draft into the table's own memory. */
static bool install(struct workshop *shop, struct part *part)
{
    struct builder *builder = shop->builder;
    const struct draft *draft = &shop->draft;
    uint64_t digest = 0;

    if (draft->records_size >= UINT32_MAX || draft->index.len >= UINT32_MAX)
        return error_set(&shop->error, "%s: the table passes 4 TiB; split it with shards",
                         builder->options.origin);
    for (size_t i = 0; i < draft->count; i++)
        digest += digest_of(draft->entries[i].record);

    pthread_mutex_lock(&builder->lock);
    char *block = arena_alloc(&builder->table->arena, draft->index.len + draft->records_size);
    builder->table->digest += digest;
    pthread_mutex_unlock(&builder->lock);
    if (block == NULL)
        return out_of_memory(builder, &shop->error);

    char *records = copy_bytes(block, draft->index.data, draft->index.len);
    for (size_t i = 0; i < draft->count; i++)
        copy_bytes(records + draft->entries[i].offset, draft->entries[i].record,
                   draft->entries[i].size);
    part->index = block;
    part->index_size = (uint32_t)draft->index.len;
    part->records_size = (uint32_t)draft->records_size;
    part->buckets = draft->buckets;
    part->keys = (uint32_t)draft->count;
    return true;
}

static bool verify(struct workshop *shop, const struct part *part)
{
    const struct build_options *options = &shop->builder->options;

    return part_verify(shop->builder->table, part) ||
           error_set(&shop->error,
                     "%s: the %s engine lost a key; this is a bug, try another engine",
                     options->origin, options->engine->name);
}

/* A fault in the rows has a line; any other has 0. */
static bool build_part(struct workshop *shop, size_t number, uint64_t *line)
{
    struct builder *builder = shop->builder;
    struct part *part = &builder->table->parts[number];
    size_t bins = MAX_PARTS >> builder->table->part_bits;

    *line = 0;
    if (builder->options.progress->cancelled)
        return error_set(&shop->error, "%s: the load was cancelled", builder->options.origin);
    if (!staging_collect(&builder->staging, number * bins, bins, builder->options.seed,
                         &shop->draft))
        return out_of_memory(builder, &shop->error);
    if (!duplicates_resolve(&shop->resolver, &shop->draft, line, &shop->error))
        return *line == 0 && out_of_memory(builder, &shop->error);
    if (!lay_out(shop, part) || !install(shop, part) || !verify(shop, part))
        return false;
    staging_release(&builder->staging, number * bins, bins);
    return true;
}

/* The earliest line wins, so that a file fails alike whatever the seed and the threads do. */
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
    struct workshop shop = {
        .builder = builder,
        .resolver = {.policy = builder->options.duplicates, .origin = builder->options.origin},
    };

    for (size_t number; (number = builder->next_part++) < table_part_count(builder->table);) {
        uint64_t line;

        if (!build_part(&shop, number, &line))
            report_failure(builder, line, &shop.error);
        builder->options.progress->done++;
    }
    draft_free(&shop.draft);
    resolver_free(&shop.resolver);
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
    parallel_run((unsigned)LESSER(builder->options.threads, parts), build_parts, builder);
    if (builder->failed) {
        *error = builder->error;
        return NULL;
    }
    table_seal(table);
    builder->table = NULL;
    return table;
}
