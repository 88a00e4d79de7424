#include "table/assemble.h"

#include <pthread.h>

#include "base/random.h"
#include "base/threads/parallel.h"
#include "table/patch/patch.h"
#include "table/verify.h"

#define MAX_REHASHES 64

struct assembly {
    struct table *table;
    const struct build_options *options;
    struct row_supply supply;
    atomic_size_t next_part;
    atomic_bool unpatchable;

    pthread_mutex_t lock; /* guards the table's arenas and digest, and the members below */
    struct arena spent;   /* the memory of bins that are no longer needed */
    bool failed;
    uint64_t error_line;
    struct error *error;
};

/* What one thread builds with. */
struct assembler {
    struct assembly *assembly;
    struct part_builder builder;
    struct resolver resolver;
    uint64_t error_line; /* of the row at fault, or 0 if no row is */
    struct error error;
};

struct amount supply_amount(struct row_supply supply, struct bins bins)
{
    struct amount staged = staging_amount(supply.staging, bins);
    struct amount kept =
        supply.marks != NULL ? marks_kept(supply.marks, bins).amount : (struct amount){0};

    return (struct amount){staged.rows + kept.rows, staged.bytes + kept.bytes};
}

static bool out_of_memory(struct assembler *assembler)
{
    return error_no_memory_for(&assembler->error, assembler->assembly->options->path);
}

/* Makes the kept rows the builder's first entries, and leaves room for the staged ones. */
static bool collect_kept(struct assembler *assembler, struct bins bins, bool only_dirty)
{
    struct row_supply supply = assembler->assembly->supply;

    if (!part_builder_reserve(&assembler->builder, supply_amount(supply, bins).rows))
        return out_of_memory(assembler);
    if (supply.marks != NULL && marks_kept(supply.marks, bins).amount.rows > 0)
        marks_collect(supply.marks, bins, only_dirty, &assembler->builder);
    return true;
}

/* Adds the staged rows, and then leaves one entry for each key. */
static bool collect_staged(struct assembler *assembler, struct bins bins)
{
    const struct assembly *assembly = assembler->assembly;

    staging_collect(assembly->supply.staging, bins, assembly->table->seed, &assembler->builder);
    return duplicates_resolve(&assembler->resolver, &assembler->builder, &assembler->error_line,
                              &assembler->error) ||
           (assembler->error_line == 0 && out_of_memory(assembler));
}

static uint64_t digest_of_entries(const struct part_builder *builder)
{
    uint64_t digest = 0;

    for (size_t i = 0; i < builder->count; i++)
        digest += pair_digest(record_read(builder->entries[i].record));
    return digest;
}

/*
 * Has the engine build the part's index. If it cannot, as when two keys have the same hash, the
 * keys are hashed again with another seed.
 */
static bool lay_out(struct assembler *assembler, struct part *part)
{
    const struct table *table = assembler->assembly->table;
    struct part_builder *builder = &assembler->builder;

    for (unsigned attempt = 0; attempt < MAX_REHASHES; attempt++) {
        builder->index.len = 0;
        builder->records_size = 0;

        enum build_result result = table->engine->build(builder);
        if (result == BUILD_NO_MEMORY)
            return out_of_memory(assembler);
        if (result == BUILD_DONE)
            return true;
        part->seed = random_nth(table->seed, attempt) | 1;
        for (size_t i = 0; i < builder->count; i++)
            builder->entries[i] = entry_of(builder->entries[i].record, part->seed);
    }
    return error_set(&assembler->error,
                     "%s: the %s engine found no perfect hash function; try another engine",
                     assembler->assembly->options->path, table->engine->name);
}

static bool fits_offsets(const struct part_builder *builder)
{
    return builder->records_size < UINT32_MAX && builder->index.len < UINT32_MAX;
}

/* Copies the index, and the records that were placed from `start` on, into the table's memory. */
static bool install(struct assembler *assembler, size_t number, size_t start, uint64_t digest)
{
    struct assembly *assembly = assembler->assembly;
    const struct part_builder *builder = &assembler->builder;
    struct part_memory memory;

    assembly->table->parts[number].index_size = (uint32_t)builder->index.len;
    assembly->table->parts[number].buckets = builder->buckets;

    pthread_mutex_lock(&assembly->lock);
    bool allocated = table_allocate_part(assembly->table, number, &memory) &&
                     (assembly->spent.slabs == NULL ||
                      arena_adopt(table_records_arena(assembly->table, number), &assembly->spent));
    assembly->table->digest += digest;
    pthread_mutex_unlock(&assembly->lock);
    if (!allocated)
        return out_of_memory(assembler);
    copy_bytes(memory.index, builder->index.data, builder->index.len);
    part_builder_write(builder, start, memory.records);
    return true;
}

static bool build_part(struct assembler *assembler, size_t number)
{
    struct assembly *assembly = assembler->assembly;
    const struct part_builder *builder = &assembler->builder;
    struct table *table = assembly->table;
    struct part *part = &table->parts[number];
    struct bins bins = table_bins(table, number);

    if (!collect_kept(assembler, bins, false) || !collect_staged(assembler, bins))
        return false;

    uint64_t digest = digest_of_entries(builder); /* while they are in the order of memory */
    if (!lay_out(assembler, part))
        return false;
    if (!fits_offsets(builder))
        return error_set(&assembler->error, "%s: the table passes 4 TiB; split it with shards",
                         assembly->options->path);
    part->records_size = (uint32_t)builder->records_size;
    part->keys = (uint32_t)builder->count;
    if (!install(assembler, number, 0, digest))
        return false;
    if (!part_verify(table, part, 0, part->keys))
        return error_set(&assembler->error,
                         "%s: the %s engine lost a key; this is a bug, try another engine",
                         assembly->options->path, table->engine->name);
    if (table->patched_from == 0) { /* a patch that fails needs the rows again */
        pthread_mutex_lock(&assembly->lock);
        staging_release(assembly->supply.staging, bins, &assembly->spent);
        pthread_mutex_unlock(&assembly->lock);
    }
    return true;
}

static bool give_up_patching(struct assembly *assembly)
{
    assembly->unpatchable = true;
    assembly->next_part = MAX_PARTS;
    return true;
}

static bool patch_part(struct assembler *assembler, size_t number)
{
    struct assembly *assembly = assembler->assembly;
    struct part_builder *builder = &assembler->builder;
    const struct part *old = &assembly->options->live->parts[number];
    const struct part_marks *marks = marks_of_part(assembly->supply.marks, number);
    struct part *part = &assembly->table->parts[number];
    struct bins bins = table_bins(assembly->table, number);
    struct kept clean = marks_kept(assembly->supply.marks, bins);

    if (!collect_kept(assembler, bins, true))
        return false;
    clean.amount.rows -= builder->count;
    clean.digest -= digest_of_entries(builder);
    if (!collect_staged(assembler, bins))
        return false;
    *part = *old;
    part->keys = (uint32_t)(clean.amount.rows + builder->count);
    part->dead_size += (uint32_t)marks->dying_size;

    uint64_t digest = clean.digest + digest_of_entries(builder);
    enum build_result result = patch_lay_out(builder, old, marks->masks);
    if (result == BUILD_NO_MEMORY)
        return out_of_memory(assembler);
    if (result == BUILD_REHASH || !fits_offsets(builder))
        return give_up_patching(assembly);
    part->extra_size = (uint32_t)(builder->records_size - old->records_size);

    /* Each row of the other buckets has been looked up already, when it was read. */
    return install(assembler, number, old->records_size, digest) &&
           (part_verify(assembly->table, part, old->records_size, builder->count) ||
            give_up_patching(assembly));
}

static bool fill_part(struct assembler *assembler, size_t number)
{
    const struct table *table = assembler->assembly->table;
    const struct build_options *options = assembler->assembly->options;

    assembler->error_line = 0;
    if (options->progress->cancelled)
        return error_set(&assembler->error, "%s: the load was cancelled", options->path);
    if (table->patched_from != 0 && table_shares_part(table, options->live, number))
        return patch_part(assembler, number);
    return build_part(assembler, number);
}

/*
 * Keeps the failure with the earliest line, so that a file always gives the same error, whatever
 * the seed and the order of the threads.
 */
static void report_failure(const struct assembler *assembler)
{
    struct assembly *assembly = assembler->assembly;
    uint64_t line = assembler->error_line;

    pthread_mutex_lock(&assembly->lock);
    if (!assembly->failed || line < assembly->error_line) {
        assembly->failed = true;
        assembly->error_line = line;
        *assembly->error = assembler->error;
        if (assembly->options->report != NULL)
            assembly->options->report->suspect = line != 0 ? assembler->resolver.suspect : 0;
    }
    pthread_mutex_unlock(&assembly->lock);
    if (line == 0)
        assembly->next_part = MAX_PARTS;
}

static void *fill_parts(void *context)
{
    struct assembly *assembly = context;
    const struct build_options *options = assembly->options;
    struct assembler assembler = {
        .assembly = assembly,
        .resolver = {.policy = options->duplicates,
                     .path = options->path,
                     .advice = options->duplicate_advice},
    };

    for (size_t number; (number = assembly->next_part++) < table_part_count(assembly->table);) {
        if (!fill_part(&assembler, number))
            report_failure(&assembler);
        options->progress->done++;
    }
    part_builder_free(&assembler.builder);
    resolver_free(&assembler.resolver);
    return NULL;
}

enum assembled assemble(struct table *table, const struct build_options *options,
                        struct row_supply supply, struct error *error)
{
    struct assembly assembly = {table, options, supply, .lock = PTHREAD_MUTEX_INITIALIZER,
                                .error = error};
    size_t parts = table_part_count(table);

    progress_begin(options->progress, PHASE_BUILDING, parts);
    parallel_run((unsigned)MIN(options->threads, parts), fill_parts, &assembly);
    arena_free(&assembly.spent);
    if (assembly.unpatchable)
        return ASSEMBLY_UNPATCHABLE;
    return assembly.failed ? ASSEMBLY_FAILED : ASSEMBLED;
}
