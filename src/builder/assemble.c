#include "builder/assemble.h"

#include <errno.h>
#include <pthread.h>

#include "base/random.h"
#include "base/threads/parallel.h"
#include "builder/hashing.h"
#include "builder/image/file.h"
#include "builder/pack.h"
#include "builder/patch/patch.h"
#include "table/storage/records.h"

#define MAX_REHASHES 64

struct assembly {
    struct table *table;
    const struct build_options *options;
    struct row_supply supply;
    struct table_file *file; /* NULL if the records stay in memory */
    atomic_size_t next_part;
    atomic_bool unpatchable;

    _Atomic uint64_t digest;

    pthread_mutex_t lock; /* guards the table's arenas and counts, and the members below */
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
    struct wrapper wrapper;
    struct census census;
    struct buf scratch;  /* the rows that were spilled, and then a part that goes to the file */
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

bool files_are_fine(const struct build_options *options, int failure, struct error *error)
{
    if (failure == 0)
        return true;
    storage_error(error, options->storage.folder, failure);
    if (options->storage.only_compared && failure != ENOMEM)
        error_format(error, "%s, or give --storage memory", error->text);
    return error_in_file(error, options->path);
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
    int failure = staging_collect(assembly->supply.staging, bins, assembly->table->seed,
                                  &assembler->builder, &assembler->scratch);

    if (!files_are_fine(assembly->options, failure, &assembler->error))
        return false;
    return duplicates_resolve(&assembler->resolver, &assembler->builder, &assembler->error_line,
                              &assembler->error) ||
           (assembler->error_line == 0 && out_of_memory(assembler));
}

/*
 * Returns their digest. A patch starts with the kept rows counted, so it takes back those that it
 * collects.
 */
static uint64_t count_entries(struct assembler *assembler, int weight)
{
    const struct part_builder *builder = &assembler->builder;
    uint64_t digest = 0;

    for (size_t i = 0; i < builder->count; i++)
        digest += pair_digest(
            census_take(&assembler->census, record_read(builder->entries[i].record), weight));
    return digest;
}

/*
 * Searches for the part's index. If there is none, as when two keys have the same hash, the
 * keys are hashed again with another seed.
 */
static bool lay_out(struct assembler *assembler, struct part *part)
{
    const struct table *table = assembler->assembly->table;
    struct part_builder *builder = &assembler->builder;

    for (unsigned attempt = 0; attempt < MAX_REHASHES; attempt++) {
        builder->index.len = 0;
        builder->records_size = 0;

        enum build_result result = search_for(table->engine)(builder);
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

static void describe_index(struct part *part, const struct part_builder *builder)
{
    part->index_size = (uint32_t)builder->index.len;
    part->buckets = builder->buckets;
}

/* Copies the index, and the records that were placed from `start` on, into the table's memory. */
static bool install(struct assembler *assembler, size_t number, size_t start)
{
    struct assembly *assembly = assembler->assembly;
    const struct part_builder *builder = &assembler->builder;
    struct part_memory memory;

    pthread_mutex_lock(&assembly->lock);
    bool allocated = table_allocate_part(assembly->table, number, &memory) &&
                     (assembly->spent.slabs == NULL ||
                      arena_adopt(table_records_arena(assembly->table, number), &assembly->spent));
    pthread_mutex_unlock(&assembly->lock);
    if (!allocated)
        return out_of_memory(assembler);
    copy_bytes(memory.index, builder->index.data, builder->index.len);
    part_builder_write(builder, start, memory.records);
    return true;
}

static bool verify(struct assembler *assembler, size_t number, const struct part *part)
{
    const struct table *table = assembler->assembly->table;

    return part_verify(table, number, part, 0, part->keys) ||
           error_set(&assembler->error,
                     "%s: the %s engine lost a key; this is a bug, try another engine",
                     assembler->assembly->options->path, table->engine->name);
}

/* Wrapped entries no longer point into the rows, so the part can take the place of the rows. */
static bool write_to_file(struct assembler *assembler, size_t number)
{
    struct assembly *assembly = assembler->assembly;
    const struct part_builder *builder = &assembler->builder;
    struct part part = assembly->table->parts[number];
    struct part_memory memory = part_borrow(
        &part, table_wraps(assembly->table) ? &assembler->scratch : &assembler->wrapper.records);

    if (memory.index == NULL)
        return out_of_memory(assembler);
    part.index = memcpy(memory.index, builder->index.data, builder->index.len);
    part.records = memory.records;
    part_builder_write(builder, 0, memory.records);
    if (assembly->table->storage->checked)
        seal_records(assembly->table->storage, number, memory.records, part.records_size);
    return verify(assembler, number, &part) &&
           files_are_fine(assembly->options, table_file_add(assembly->file, number, &part),
                          &assembler->error);
}

static void release_rows(struct assembly *assembly, struct bins bins)
{
    pthread_mutex_lock(&assembly->lock);
    staging_release(assembly->supply.staging, bins, &assembly->spent);
    if (assembly->table->storage != NULL) /* it takes too little memory to adopt these pages */
        arena_free(&assembly->spent);
    pthread_mutex_unlock(&assembly->lock);
}

static bool build_part(struct assembler *assembler, size_t number)
{
    struct assembly *assembly = assembler->assembly;
    struct part_builder *builder = &assembler->builder;
    struct table *table = assembly->table;
    struct part *part = &table->parts[number];
    struct bins bins = table_bins(table, number);

    if (!collect_kept(assembler, bins, false))
        return false;
    if (table->patched_from != 0)
        count_entries(assembler, -1);
    if (!collect_staged(assembler, bins))
        return false;
    assembly->digest += count_entries(assembler, 1); /* while they are in the order of memory */
    if (table_wraps(table) && !wrap_entries(&assembler->wrapper, table->storage, builder))
        return out_of_memory(assembler);
    if (!lay_out(assembler, part))
        return false;
    if (!fits_offsets(builder))
        return error_set(&assembler->error, "%s: the table passes 4 TiB; split it with shards",
                         assembly->options->path);
    part->records_size = (uint32_t)builder->records_size;
    part->keys = (uint32_t)builder->count;
    describe_index(part, builder);
    if (assembly->file != NULL ? !write_to_file(assembler, number)
                               : !install(assembler, number, 0) || !verify(assembler, number, part))
        return false;
    if (table->patched_from == 0) /* a patch that fails needs the rows again */
        release_rows(assembly, bins);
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
    clean.digest -= count_entries(assembler, -1);
    if (!collect_staged(assembler, bins))
        return false;
    *part = *old;
    part->keys = (uint32_t)(clean.amount.rows + builder->count);
    part->dead_size += (uint32_t)marks->dying_size;

    assembly->digest += clean.digest + count_entries(assembler, 1);

    enum build_result result = patch_lay_out(builder, old, marks->masks);
    if (result == BUILD_NO_MEMORY)
        return out_of_memory(assembler);
    if (result == BUILD_REHASH || !fits_offsets(builder))
        return give_up_patching(assembly);
    part->extra_size = (uint32_t)(builder->records_size - old->records_size);
    describe_index(part, builder);

    /* Each row of the other buckets has been looked up already, when it was read. */
    return install(assembler, number, old->records_size) &&
           (part_verify(assembly->table, number, part, old->records_size, builder->count) ||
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
    if (assembly->file != NULL)
        table_file_give_up(assembly->file);
}

static void report_census(struct assembly *assembly, const struct census *census)
{
    pthread_mutex_lock(&assembly->lock);
    if (!census_report(census, &assembly->table->columns) && !assembly->failed) {
        assembly->failed = true;
        (void)error_no_memory_for(assembly->error, assembly->options->path);
    }
    pthread_mutex_unlock(&assembly->lock);
}

static void *fill_parts(void *context)
{
    struct assembly *assembly = context;
    const struct build_options *options = assembly->options;
    struct assembler assembler = {
        .assembly = assembly,
        .resolver = {.policy = options->duplicates,
                     .path = options->path,
                     .origins = options->origins,
                     .advice = options->duplicate_advice},
        .census = {&assembly->table->columns, .has_literal_keys = options->match->is_literal},
        .wrapper.records.huge = true,
        .scratch.huge = true,
    };

    for (size_t number; (number = assembly->next_part++) < table_part_count(assembly->table);) {
        if (!fill_part(&assembler, number))
            report_failure(&assembler);
        options->progress->done++;
    }
    report_census(assembly, &assembler.census);
    census_free(&assembler.census);
    part_builder_free(&assembler.builder);
    resolver_free(&assembler.resolver);
    wrapper_free(&assembler.wrapper);
    buf_free(&assembler.scratch);
    return NULL;
}

/* Trains the codec, and opens the file, of a table that needs them. */
static int set_up_storage(struct assembly *assembly)
{
    struct storage_options options = assembly->options->storage;
    int failure = 0;

    if (options.packed)
        failure = pack_train(assembly->supply.staging, &assembly->table->storage->codec);
    if (failure == 0 && assembly->file != NULL)
        failure = table_file_begin(assembly->file, assembly->table, options, -1);
    return failure;
}

static unsigned threads_for(const struct table *table, const struct build_options *options,
                            struct row_supply supply)
{
    struct amount all = supply_amount(supply, ALL_BINS);
    size_t working = 3 * (all.bytes + all.rows * sizeof(struct entry)) >> table->part_bits;
    unsigned threads = (unsigned)MIN(options->threads, table_part_count(table));

    return storage_needs_file(options->storage)
               ? table_file_threads(threads, sizeof(uint64_t) * all.rows, working)
               : threads;
}

enum assembled assemble(struct table *table, const struct build_options *options,
                        struct row_supply supply, struct error *error)
{
    struct table_file file;
    struct assembly assembly = {table,
                                options,
                                supply,
                                storage_needs_file(options->storage) ? &file : NULL,
                                .lock = PTHREAD_MUTEX_INITIALIZER,
                                .error = error};
    size_t parts = table_part_count(table);

    progress_begin(options->progress, PHASE_BUILDING, parts);
    if (!files_are_fine(options, set_up_storage(&assembly), error))
        return ASSEMBLY_FAILED;
    parallel_run(threads_for(table, options, supply), fill_parts, &assembly);
    if (table->patched_from != 0)
        report_census(&assembly, marks_census(supply.marks));
    arena_free(&assembly.spent);
    table->digest = assembly.digest;
    if (assembly.unpatchable)
        return ASSEMBLY_UNPATCHABLE;
    if (assembly.failed ||
        (assembly.file != NULL && !files_are_fine(options, table_file_finish(&file), error)))
        return ASSEMBLY_FAILED;
    return ASSEMBLED;
}
