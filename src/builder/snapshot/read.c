#include "builder/snapshot/read.h"

#include "base/hash_inline.h"
#include "base/threads/threads.h"
#include "builder/snapshot/table_file.h"
#include "table/engines/engine.h"
#include "table/hashed.h"
#include "table/intervals/intervals.h"
#include "table/kinds/address.h"
#include "table/record.h"
#include "table/storage/records.h"

/*
 * The threads take one step at a time, which is a partition of a hashed table or else one section.
 */
struct snapshot_load {
    const struct snapshot *snapshot;
    const struct snapshot_input *input;
    const struct build_options *options;
    size_t steps;
    atomic_size_t next_step;
    struct table_file file;
    struct slice sections[INTERVAL_SECTIONS];

    pthread_mutex_t lock; /* guards the table's arenas and the members below */
    bool failed;
    struct error *error;
};

/* What one thread reads partitions with. It starts zeroed. */
struct partition_reader {
    struct buf starts;
    struct buf block; /* holds a partition that the table does not keep */
};

bool snapshot_suits(const struct snapshot *snapshot, const struct build_options *options)
{
    const struct table *table = snapshot->table;
    struct table_info info = table_info(table);

    /* A table on disk is saved by copying its file, which has the label. */
    if (info.on_disk && (table->label.built_at != options->label.built_at ||
                         strcmp(table->label.text, options->label.text) != 0))
        return false;
    return table->match == options->match && table->rules == options->keys.rules &&
           (!table->match->store->is_hashed || table->engine == options->engine) &&
           info.on_disk == options->storage.on_disk && info.packed == options->storage.packed &&
           !options->storage.only_compared && !snapshot->is_old;
}

static bool read_exactly(const struct snapshot_input *input, uint64_t offset, void *out,
                         size_t size, struct error *error)
{
    size_t len = size;

    return input->read_at(input->context, offset, out, &len, error) &&
           (len == size || snapshot_damaged(error, "it is cut short"));
}

/* `out` has room for the padding too, as an arena's block has. It is NULL for lack of memory. */
static bool read_section(const struct snapshot_load *load, size_t number, char *out,
                         struct error *error)
{
    const struct snapshot_section *section = &load->snapshot->sections[number];

    if (out == NULL)
        return error_no_memory(error);
    return read_exactly(load->input, section->offset, out, padded_size(section->size), error) &&
           snapshot_check_section(section, out, error);
}

/*
 * Checks that the records lie end to end within their limits, and marks where each starts. It also
 * notes whether a key is a network, which the snapshot does not say.
 */
static bool check_records(struct table *table, const struct partition *partition, uint8_t *starts)
{
    size_t max_value = storage_max_value(table->storage);
    struct slice records = {partition->records, partition->records_size};
    struct pair pair;
    size_t keys = 0;

    for (size_t offset = 0; offset < records.len; keys++) {
        while (records.data[offset] == PADDING)
            if (++offset == records.len)
                return keys == partition->keys;
        if (!record_check(slice_from(records, offset), max_value, &pair) ||
            (is_exception(pair.value, pair.json) && !table->match->has_exceptions))
            return false;
        if (table->match->is_literal && !table->has_networks && key_is_ip_span(pair.key))
            table->has_networks = true;
        starts[offset / 8] |= (uint8_t)(1U << offset % 8);
        offset = (size_t)(slice_end(pair.value) - records.data);
    }
    return keys == partition->keys;
}

static bool check_partition(struct table *table, size_t number, const struct partition *partition,
                            struct buf *starts, struct error *error)
{
    starts->len = 0;

    uint8_t *bits = buf_add_zeros(starts, partition->records_size / 8 + 1);
    if (bits == NULL)
        return error_no_memory(error);
    if (!check_records(table, partition, bits))
        return snapshot_damaged(error, "its records make no sense");
    return (table->engine->fits(partition) &&
            table->engine->check(partition,
                                 (struct record_starts){bits, partition->records_size}) &&
            partition_verify(table, number, partition, 0, partition->keys)) ||
           snapshot_damaged(error, "its index does not fit its records");
}

static bool file_is_fine(const struct snapshot_load *load, int failure, struct error *error)
{
    return failure == 0 || storage_error(error, load->options->storage.folder, failure);
}

static bool load_partition(struct snapshot_load *load, size_t number, struct partition_reader *own,
                           struct error *error)
{
    struct table *table = load->snapshot->table;
    struct partition partition = table->partitions[number];
    bool has_file = storage_needs_file(load->options->storage);
    struct partition_memory memory;

    if (has_file) {
        memory = partition_borrow(&partition, &own->block);
    } else {
        pthread_mutex_lock(&load->lock);
        if (!table_allocate_partition(table, number, &memory))
            memory.index = NULL;
        pthread_mutex_unlock(&load->lock);
    }
    if (!read_section(load, 2 * number, memory.index, error) ||
        !read_section(load, 2 * number + 1, memory.records, error))
        return false;
    partition.index = memory.index;
    partition.records = memory.records;
    load->options->progress->rows += partition.keys;
    return check_partition(table, number, &partition, &own->starts, error) &&
           (!has_file ||
            file_is_fine(load, table_file_add(&load->file, number, &partition), error));
}

static bool load_section(struct snapshot_load *load, size_t number, struct error *error)
{
    size_t size = load->snapshot->sections[number].size;

    pthread_mutex_lock(&load->lock);
    char *bytes = arena_alloc(&load->snapshot->table->arena, size);
    pthread_mutex_unlock(&load->lock);
    load->sections[number] = (struct slice){bytes, size};
    return read_section(load, number, bytes, error);
}

static void *take_steps(void *context)
{
    struct snapshot_load *load = context;
    bool is_hashed = load->options->match->store->is_hashed;
    struct partition_reader own = {0};
    struct error error = {0};

    for (size_t step; (step = load->next_step++) < load->steps; load->options->progress->done++) {
        if (is_hashed ? load_partition(load, step, &own, &error) : load_section(load, step, &error))
            continue;
        load->next_step = load->steps;
        if (storage_needs_file(load->options->storage))
            table_file_give_up(&load->file);
        pthread_mutex_lock(&load->lock);
        load->failed = true;
        *load->error = error;
        pthread_mutex_unlock(&load->lock);
    }
    buf_free(&own.starts);
    buf_free(&own.block);
    return NULL;
}

/* A file that is shorter than its directory says should cost neither time nor memory. */
static bool begin_reading(const struct snapshot *snapshot, const struct snapshot_input *input,
                          struct error *error)
{
    char bytes[4 * KIB];
    bool read = !input->seekable || read_exactly(input, snapshot->size - 1, bytes, 1, error);

    for (uint64_t at = 0; read && !input->seekable && at < snapshot->sections[0].offset;
         at += sizeof bytes)
        read = read_exactly(input, at, bytes, MIN(sizeof bytes, snapshot->sections[0].offset - at),
                            error);
    return read;
}

static bool read_all(struct snapshot_load *load, size_t steps, unsigned threads)
{
    const struct snapshot_input *input = load->input;
    size_t extra = 1;
    char byte;

    progress_begin(load->options->progress, PHASE_READING, load->steps = steps);
    parallel_run(input->seekable ? (unsigned)MIN(threads, steps) : 1, take_steps, load);
    return !load->failed &&
           input->read_at(input->context, load->snapshot->size, &byte, &extra, load->error) &&
           (extra == 0 || snapshot_damaged(load->error, "there are bytes after its end"));
}

static bool load_partitions(struct snapshot_load *load, struct table *table, struct error *error)
{
    const struct build_options *options = load->options;
    size_t count = table_partition_count(table);
    bool has_file = storage_needs_file(options->storage);
    unsigned threads = options->threads;

    if (has_file && table->storage == NULL && (table->storage = storage_new(count)) == NULL)
        return error_no_memory(error);
    if (has_file &&
        !file_is_fine(load,
                      table_file_begin(&load->file, table, options->storage, load->input->own_file),
                      error))
        return false;
    for (size_t i = 0; i < count; i++)
        table_expect_partition(table, i, table->partitions[i].index_size,
                               has_file ? 0 : table->partitions[i].records_size);
    if (has_file)
        threads = table_file_threads(threads, table->arena.expected,
                                     2 * load->snapshot->size >> table->partition_bits);
    if (!read_all(load, count, threads) ||
        (has_file && !file_is_fine(load, table_file_finish(&load->file), error)))
        return false;
    table_seal(table);
    return true;
}

static bool load_intervals(struct snapshot_load *load, struct table *table, struct error *error)
{
    table->arena.expected = load->snapshot->size;
    if (!read_all(load, INTERVAL_SECTIONS, load->options->threads))
        return false;
    arena_trim(&table->arena);
    return (intervals_set_sections(table, load->sections) && intervals_verify(table)) ||
           snapshot_damaged(error, "its index does not fit its rows");
}

bool snapshot_load(const struct snapshot *snapshot, const struct snapshot_input *input,
                   const struct build_options *options, struct error *error)
{
    struct snapshot_load load = {snapshot, input, options, .lock = PTHREAD_MUTEX_INITIALIZER,
                                 .error = error};

    return begin_reading(snapshot, input, error) &&
           (options->match->store->is_hashed ? load_partitions
                                             : load_intervals)(&load, snapshot->table, error);
}

static bool is_intact(const struct snapshot_section *section, const struct snapshot_input *input,
                      struct progress *progress)
{
    char bytes[128 * KIB];
    struct error ignored;
    XXH3_state_t state;

    XXH3_INITSTATE(&state);
    XXH3_64bits_reset(&state);
    for (uint64_t at = 0; at < section->size; at += sizeof bytes) {
        size_t len = MIN(sizeof bytes, section->size - at);

        if (!read_exactly(input, section->offset + at, bytes, padded_size(len), &ignored) ||
            !is_zero(bytes + len, padded_size(len) - len))
            return false;
        XXH3_64bits_update(&state, bytes, len);
        progress->done += len;
    }
    return XXH3_64bits_digest(&state) == section->checksum;
}

bool snapshot_is_intact(const struct snapshot *snapshot, const struct snapshot_input *input,
                        struct progress *progress)
{
    bool intact = input->seekable;

    for (size_t i = 0; intact && i < snapshot->count; i++)
        intact = is_intact(&snapshot->sections[i], input, progress);
    return intact;
}
