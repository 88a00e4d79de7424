#include "builder/assemble.h"

#include <errno.h>
#include <pthread.h>

#include "base/random.h"
#include "base/threads/threads.h"
#include "builder/hashing.h"
#include "builder/pack.h"
#include "builder/patch/incremental.h"
#include "builder/snapshot/table_file.h"
#include "table/storage/records.h"

#define MAX_REHASHES 64

struct assembly {
    struct table *table;
    const struct build_options *options;
    struct row_supply supply;
    struct table_file *file; /* NULL if the records stay in memory */
    atomic_size_t next_partition;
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
    struct partition_builder builder;
    struct resolver resolver;
    struct wrapper wrapper;
    struct column_counter counter;
    struct buf scratch; /* the rows that were spilled, and then a partition that goes to the file */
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

    if (!partition_builder_reserve(&assembler->builder, supply_amount(supply, bins).rows))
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
    const struct partition_builder *builder = &assembler->builder;
    uint64_t digest = 0;

    for (size_t i = 0; i < builder->count; i++)
        digest += pair_digest(column_counter_add(&assembler->counter,
                                                 record_read(builder->entries[i].record), weight));
    return digest;
}

/*
 * Searches for the partition's index. If there is none, as when two keys have the same hash, the
 * keys are hashed again with another seed.
 */
static bool lay_out(struct assembler *assembler, struct partition *partition)
{
    const struct table *table = assembler->assembly->table;
    struct partition_builder *builder = &assembler->builder;

    for (unsigned attempt = 0; attempt < MAX_REHASHES; attempt++) {
        builder->index.len = 0;
        builder->records_size = 0;

        enum build_result result = search_for(table->engine)(builder);
        if (result == BUILD_NO_MEMORY)
            return out_of_memory(assembler);
        if (result == BUILD_DONE)
            return true;
        partition->seed = random_nth(table->seed, attempt) | 1;
        for (size_t i = 0; i < builder->count; i++)
            builder->entries[i] = entry_of(builder->entries[i].record, partition->seed);
    }
    return error_set(&assembler->error,
                     "%s: the %s engine found no perfect hash function; try another engine",
                     assembler->assembly->options->path, table->engine->name);
}

static bool fits_offsets(const struct partition_builder *builder)
{
    return builder->records_size < UINT32_MAX && builder->index.len < UINT32_MAX;
}

static void describe_index(struct partition *partition, const struct partition_builder *builder)
{
    partition->index_size = (uint32_t)builder->index.len;
    partition->buckets = builder->buckets;
}

/* Copies the index, and the records that were placed from `start` on, into the table's memory. */
static bool install(struct assembler *assembler, size_t number, size_t start)
{
    struct assembly *assembly = assembler->assembly;
    const struct partition_builder *builder = &assembler->builder;
    struct partition_memory memory;

    pthread_mutex_lock(&assembly->lock);
    bool allocated = table_allocate_partition(assembly->table, number, &memory) &&
                     (assembly->spent.slabs == NULL ||
                      arena_adopt(table_records_arena(assembly->table, number), &assembly->spent));
    pthread_mutex_unlock(&assembly->lock);
    if (!allocated)
        return out_of_memory(assembler);
    copy_bytes(memory.index, builder->index.data, builder->index.len);
    partition_builder_write(builder, start, memory.records);
    return true;
}

static bool verify(struct assembler *assembler, size_t number, const struct partition *partition)
{
    const struct table *table = assembler->assembly->table;

    return partition_verify(table, number, partition, 0, partition->keys) ||
           error_set(&assembler->error,
                     "%s: the %s engine lost a key; this is a bug, try another engine",
                     assembler->assembly->options->path, table->engine->name);
}

/*
 * Wrapped entries no longer point into the rows, so the partition can take the place of the rows.
 */
static bool write_to_file(struct assembler *assembler, size_t number)
{
    struct assembly *assembly = assembler->assembly;
    const struct partition_builder *builder = &assembler->builder;
    struct partition partition = assembly->table->partitions[number];
    struct partition_memory memory =
        partition_borrow(&partition, table_wraps(assembly->table) ? &assembler->scratch
                                                                  : &assembler->wrapper.records);

    if (memory.index == NULL)
        return out_of_memory(assembler);
    partition.index = memcpy(memory.index, builder->index.data, builder->index.len);
    partition.records = memory.records;
    partition_builder_write(builder, 0, memory.records);
    if (assembly->table->storage->checked)
        seal_records(assembly->table->storage, number, memory.records, partition.records_size);
    return verify(assembler, number, &partition) &&
           files_are_fine(assembly->options, table_file_add(assembly->file, number, &partition),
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

static bool build_partition(struct assembler *assembler, size_t number)
{
    struct assembly *assembly = assembler->assembly;
    struct partition_builder *builder = &assembler->builder;
    struct table *table = assembly->table;
    struct partition *partition = &table->partitions[number];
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
    if (!lay_out(assembler, partition))
        return false;
    if (!fits_offsets(builder))
        return error_set(&assembler->error, "%s: the table passes 4 TiB; split it with shards",
                         assembly->options->path);
    partition->records_size = (uint32_t)builder->records_size;
    partition->keys = (uint32_t)builder->count;
    describe_index(partition, builder);
    if (assembly->file != NULL
            ? !write_to_file(assembler, number)
            : !install(assembler, number, 0) || !verify(assembler, number, partition))
        return false;
    if (table->patched_from == 0) /* a patch that fails needs the rows again */
        release_rows(assembly, bins);
    return true;
}

static bool give_up_patching(struct assembly *assembly)
{
    assembly->unpatchable = true;
    assembly->next_partition = MAX_PARTITIONS;
    return true;
}

static bool patch_partition(struct assembler *assembler, size_t number)
{
    struct assembly *assembly = assembler->assembly;
    struct partition_builder *builder = &assembler->builder;
    const struct partition *old = &assembly->options->live->partitions[number];
    const struct partition_marks *marks = marks_of_partition(assembly->supply.marks, number);
    struct partition *partition = &assembly->table->partitions[number];
    struct bins bins = table_bins(assembly->table, number);
    struct kept clean = marks_kept(assembly->supply.marks, bins);

    if (!collect_kept(assembler, bins, true))
        return false;
    clean.amount.rows -= builder->count;
    clean.digest -= count_entries(assembler, -1);
    if (!collect_staged(assembler, bins))
        return false;
    *partition = *old;
    partition->keys = (uint32_t)(clean.amount.rows + builder->count);
    partition->dead_size += (uint32_t)marks->dying_size;

    assembly->digest += clean.digest + count_entries(assembler, 1);

    enum build_result result = patch_lay_out(builder, old, marks->masks);
    if (result == BUILD_NO_MEMORY)
        return out_of_memory(assembler);
    if (result == BUILD_REHASH || !fits_offsets(builder))
        return give_up_patching(assembly);
    partition->extra_size = (uint32_t)(builder->records_size - old->records_size);
    describe_index(partition, builder);

    /* Each row of the other buckets has been looked up already, when it was read. */
    return install(assembler, number, old->records_size) &&
           (partition_verify(assembly->table, number, partition, old->records_size,
                             builder->count) ||
            give_up_patching(assembly));
}

static bool fill_partition(struct assembler *assembler, size_t number)
{
    const struct table *table = assembler->assembly->table;
    const struct build_options *options = assembler->assembly->options;

    assembler->error_line = 0;
    if (options->progress->cancelled)
        return error_set(&assembler->error, "%s: the load was cancelled", options->path);
    if (table->patched_from != 0 && table_shares_partition(table, options->live, number))
        return patch_partition(assembler, number);
    return build_partition(assembler, number);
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
        assembly->next_partition = MAX_PARTITIONS;
    if (assembly->file != NULL)
        table_file_give_up(assembly->file);
}

static void report_columns(struct assembly *assembly, const struct column_counter *counter)
{
    pthread_mutex_lock(&assembly->lock);
    if (!column_counter_report(counter, &assembly->table->columns) && !assembly->failed) {
        assembly->failed = true;
        (void)error_no_memory_for(assembly->error, assembly->options->path);
    }
    pthread_mutex_unlock(&assembly->lock);
}

static void *fill_partitions(void *context)
{
    struct assembly *assembly = context;
    const struct build_options *options = assembly->options;
    struct assembler assembler = {
        .assembly = assembly,
        .resolver = {.policy = options->duplicates,
                     .path = options->path,
                     .origins = options->origins,
                     .advice = options->duplicate_advice},
        .counter = {&assembly->table->columns, .has_literal_keys = options->match->is_literal},
        .wrapper.records.huge = true,
        .scratch.huge = true,
    };

    for (size_t number;
         (number = assembly->next_partition++) < table_partition_count(assembly->table);) {
        if (!fill_partition(&assembler, number))
            report_failure(&assembler);
        options->progress->done++;
    }
    report_columns(assembly, &assembler.counter);
    column_counter_free(&assembler.counter);
    partition_builder_free(&assembler.builder);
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
    size_t working = 3 * (all.bytes + all.rows * sizeof(struct entry)) >> table->partition_bits;
    unsigned threads = (unsigned)MIN(options->threads, table_partition_count(table));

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
    size_t partitions = table_partition_count(table);

    progress_begin(options->progress, PHASE_BUILDING, partitions);
    if (!files_are_fine(options, set_up_storage(&assembly), error))
        return ASSEMBLY_FAILED;
    parallel_run(threads_for(table, options, supply), fill_partitions, &assembly);
    if (table->patched_from != 0)
        report_columns(&assembly, marks_column_counter(supply.marks));
    arena_free(&assembly.spent);
    table->digest = assembly.digest;
    if (assembly.unpatchable)
        return ASSEMBLY_UNPATCHABLE;
    if (assembly.failed ||
        (assembly.file != NULL && !files_are_fine(options, table_file_finish(&file), error)))
        return ASSEMBLY_FAILED;
    return ASSEMBLED;
}
