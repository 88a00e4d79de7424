#include "table/snapshot.h"

#include <errno.h>
#include <inttypes.h>
#include <pthread.h>
#include <stdlib.h>

#include "base/limits.h"
#include "base/magic.h"
#include "base/threads/parallel.h"
#include "table/engines/engines.h"
#include "table/patch/patch.h"
#include "table/record.h"
#include "table/verify.h"

#define FORMAT_VERSION 1
#define FLAG_FOLD_CASE 1U

/* A reader that folds only ASCII would miss keys of such a table, and must refuse it. */
#define FLAG_NEEDS_UNICODE 2U

/* Where the other fields of the header lie. */
enum {
    HEAD_FLAGS = 12,
    HEAD_FOLDS_UNICODE = 31,
    HEAD_INDEX_VERSION = 32,
    HEAD_PART_BITS = 36,
    HEAD_SEED = 40,
    HEAD_DIGEST = 48,
};

/* The same for a part's row of the directory. */
enum {
    ROW_SEED = 0,
    ROW_CHECKSUM = 8,
    ROW_KEYS = 16,
    ROW_BUCKETS = 20,
    ROW_INDEX_SIZE = 24,
    ROW_RECORDS_SIZE = 28,
    ROW_SIZE = 32,
};

/*
 * An index is stored as its engine's structs, in little-endian order. A big-endian machine marks
 * the index that it writes as unusable, and rebuilds any that it reads.
 */
#define INDEX_IS_PORTABLE (__BYTE_ORDER__ == __ORDER_LITTLE_ENDIAN__)

/* A part's block in the file is its index, and then its records. */
struct block {
    struct slice index, records;
};

static struct block block_of(const struct part *part)
{
    return (struct block){{part->index, part->index_size}, {part->records, part->records_size}};
}

static uint64_t checksum_of(struct block block)
{
    XXH3_state_t state;

    XXH3_INITSTATE(&state);
    XXH3_64bits_reset(&state);
    XXH3_64bits_update(&state, block.index.data, block.index.len);
    XXH3_64bits_update(&state, block.records.data, block.records.len);
    return XXH3_64bits_digest(&state);
}

/* It starts zeroed. */
struct flattener {
    struct part_builder builder;
    struct buf records;
};

/* A patched part is written as if it had been built whole. Its block lasts until the next call. */
static bool block_to_write(struct flattener *flattener, const struct part *part,
                           struct block *block)
{
    *block = block_of(part);
    if (!part_is_patched(part))
        return true;
    flattener->records.len = 0;
    if (!patch_flatten(&flattener->builder, part) ||
        buf_reserve(&flattener->records, flattener->builder.records_size + 1) == NULL) {
        errno = ENOMEM;
        return false;
    }
    part_builder_write(&flattener->builder, 0, flattener->records.data);
    *block = (struct block){buf_slice(&flattener->builder.index),
                            {flattener->records.data, flattener->builder.records_size}};
    return true;
}

/* The section has room for its checksum after `size` bytes. */
static bool write_section(snapshot_sink *sink, void *context, char *section, size_t size)
{
    store64(section + size, hash_bytes((struct slice){section, size}, 0));
    return sink(context, (struct slice){section, size + SNAPSHOT_CHECKSUM_SIZE});
}

static uint32_t flags_of(const struct table *table)
{
    struct table_cursor cursor = {0};
    struct pair pair;

    while (table->fold_case == FOLD_UNICODE && table_next(table, &cursor, &pair))
        for (size_t i = 0; i < pair.key.len; i++)
            if (pair.key.data[i] & 0x80)
                return FLAG_FOLD_CASE | FLAG_NEEDS_UNICODE;
    return table->fold_case != FOLD_NONE ? FLAG_FOLD_CASE : 0;
}

static bool write_head(const struct table *table, snapshot_sink *sink, void *context)
{
    char head[SNAPSHOT_HEAD_SIZE + SNAPSHOT_CHECKSUM_SIZE] = SNAPSHOT_MAGIC;

    store32(head + HEAD_VERSION, FORMAT_VERSION);
    store32(head + HEAD_FLAGS, flags_of(table));
    head[HEAD_FOLDS_UNICODE] = (char)(table->fold_case == FOLD_UNICODE);
    strncpy(head + HEAD_ENGINE, table->engine->name, HEAD_FOLDS_UNICODE - HEAD_ENGINE - 1);
    store32(head + HEAD_INDEX_VERSION, INDEX_IS_PORTABLE ? table->engine->index_version : 0);
    store32(head + HEAD_PART_BITS, table->part_bits);
    store64(head + HEAD_SEED, table->seed);
    store64(head + HEAD_DIGEST, table->digest);
    return write_section(sink, context, head, SNAPSHOT_HEAD_SIZE);
}

static bool write_directory(const struct table *table, struct flattener *flattener,
                            snapshot_sink *sink, void *context)
{
    char directory[MAX_PARTS * ROW_SIZE + SNAPSHOT_CHECKSUM_SIZE];

    for (size_t i = 0; i < table_part_count(table); i++) {
        const struct part *part = &table->parts[i];
        char *row = directory + i * ROW_SIZE;
        struct block block;

        if (!block_to_write(flattener, part, &block))
            return false;
        store64(row + ROW_SEED, part->seed);
        store64(row + ROW_CHECKSUM, checksum_of(block));
        store32(row + ROW_KEYS, part->keys);
        store32(row + ROW_BUCKETS, part->buckets);
        store32(row + ROW_INDEX_SIZE, (uint32_t)block.index.len);
        store32(row + ROW_RECORDS_SIZE, (uint32_t)block.records.len);
    }
    return write_section(sink, context, directory, table_part_count(table) * ROW_SIZE);
}

bool snapshot_stream(const struct table *table, snapshot_sink *sink, void *context)
{
    struct flattener flattener = {0};
    struct block block;
    bool written =
        write_head(table, sink, context) && write_directory(table, &flattener, sink, context);

    for (size_t i = 0; written && i < table_part_count(table); i++)
        written = block_to_write(&flattener, &table->parts[i], &block) &&
                  sink(context, block.index) && sink(context, block.records);
    part_builder_free(&flattener.builder);
    buf_free(&flattener.records);
    return written;
}

struct snapshot_reader {
    const struct snapshot_input *input;
    struct table *table;
    char directory[MAX_PARTS * ROW_SIZE + SNAPSHOT_CHECKSUM_SIZE];
    uint64_t offsets[MAX_PARTS + 1];
    atomic_size_t next_part;

    pthread_mutex_t lock; /* guards the table's arenas and the members below */
    bool failed;
    struct error *error;
};

bool snapshot_damaged(struct error *error, const char *how)
{
    return error_set(error, "the snapshot is damaged: %s; copy or build it again", how);
}

bool snapshot_read_exactly(const struct snapshot_input *input, uint64_t offset, void *out,
                           size_t size, struct error *error)
{
    size_t len = size;

    if (!input->read_at(input->context, offset, out, &len, error))
        return false;
    return len == size || snapshot_damaged(error, "it is cut short");
}

bool snapshot_check_end(const struct snapshot_input *input, uint64_t offset, struct error *error)
{
    size_t extra = 1;
    char byte;

    return input->read_at(input->context, offset, &byte, &extra, error) &&
           (extra == 0 || snapshot_damaged(error, "there are bytes after its end"));
}

static bool section_is_whole(const char *section, size_t size)
{
    return load64(section + size) == hash_bytes((struct slice){section, size}, 0);
}

static const struct engine *usable_engine(const char *head)
{
    const char *name = head + HEAD_ENGINE;
    const struct engine *engine =
        engine_named((struct slice){name, strnlen(name, HEAD_INDEX_VERSION - HEAD_ENGINE)});

    if (INDEX_IS_PORTABLE && engine != NULL &&
        engine->index_version == load32(head + HEAD_INDEX_VERSION))
        return engine;
    return NULL;
}

static bool read_head(struct snapshot_reader *reader, struct error *error)
{
    char head[SNAPSHOT_HEAD_SIZE + SNAPSHOT_CHECKSUM_SIZE];

    if (!snapshot_read_exactly(reader->input, 0, head, sizeof head, error))
        return false;
    if (!slice_starts((struct slice){head, sizeof head}, SLICE(SNAPSHOT_MAGIC)))
        return error_set(error, "this is not a snapshot, or its start is damaged; make one with "
                                "phfctl build, or set format");
    if (!section_is_whole(head, SNAPSHOT_HEAD_SIZE))
        return snapshot_damaged(error, "the checksum of its header is wrong");
    if (load32(head + HEAD_VERSION) != FORMAT_VERSION)
        return error_set(error,
                         "the snapshot has format version %" PRIu32 " and this release reads "
                         "versions 1 and 2; upgrade phfd, or build it again with this release",
                         load32(head + HEAD_VERSION));
    if (load32(head + HEAD_PART_BITS) > MAX_PART_BITS ||
        load32(head + HEAD_FLAGS) > (FLAG_FOLD_CASE | FLAG_NEEDS_UNICODE))
        return snapshot_damaged(error, "its header makes no sense");

    reader->table =
        table_new(usable_engine(head), load64(head + HEAD_SEED), load32(head + HEAD_PART_BITS));
    if (reader->table == NULL)
        return error_no_memory(error);
    if (load32(head + HEAD_FLAGS) & FLAG_FOLD_CASE)
        reader->table->fold_case = head[HEAD_FOLDS_UNICODE] ? FOLD_UNICODE : FOLD_ASCII;
    reader->table->digest = load64(head + HEAD_DIGEST);
    return true;
}

static bool read_directory(struct snapshot_reader *reader, struct error *error)
{
    struct table *table = reader->table;
    size_t count = table_part_count(table);
    size_t size = count * ROW_SIZE;

    if (!snapshot_read_exactly(reader->input, SNAPSHOT_HEAD_SIZE + SNAPSHOT_CHECKSUM_SIZE,
                               reader->directory, size + SNAPSHOT_CHECKSUM_SIZE, error))
        return false;
    if (!section_is_whole(reader->directory, size))
        return snapshot_damaged(error, "the checksum of its directory is wrong");
    reader->offsets[0] =
        SNAPSHOT_HEAD_SIZE + SNAPSHOT_CHECKSUM_SIZE + size + SNAPSHOT_CHECKSUM_SIZE;
    for (size_t i = 0; i < count; i++) {
        const char *row = reader->directory + i * ROW_SIZE;
        struct part *part = &table->parts[i];

        *part = (struct part){
            .seed = load64(row + ROW_SEED),
            .keys = load32(row + ROW_KEYS),
            .buckets = load32(row + ROW_BUCKETS),
            .index_size = load32(row + ROW_INDEX_SIZE),
            .records_size = load32(row + ROW_RECORDS_SIZE),
        };
        reader->offsets[i + 1] = reader->offsets[i] + part->index_size + part->records_size;
        table_expect_part(table, i, part->index_size, part->records_size);
    }
    return true;
}

/* Checks that the records lie end to end within their limits, and marks where each starts. */
static bool check_records(const struct part *part, uint8_t *starts)
{
    const char *records = part->records;
    const char *end = records + part->records_size;
    size_t keys = 0;

    for (const char *at = records; at < end;) {
        size_t offset = (size_t)(at - records);

        if (*at == 0) {
            at++;
            continue;
        }
        if ((at = record_check(at, end)) == NULL)
            return false;
        starts[offset / 8] |= (uint8_t)(1U << offset % 8);
        keys++;
    }
    return keys == part->keys;
}

static bool check_part(const struct table *table, const struct part *part, struct buf *scratch,
                       struct error *error)
{
    scratch->len = 0;

    uint8_t *bits = buf_add_zeros(scratch, part->records_size / 8 + 1);
    if (bits == NULL)
        return error_no_memory(error);
    if (!check_records(part, bits))
        return snapshot_damaged(error, "its records make no sense");
    if (table->engine != NULL &&
        !(table->engine->check(part, (struct record_starts){bits, part->records_size}) &&
          part_verify(table, part, 0, part->keys)))
        return snapshot_damaged(error, "its index does not fit its records");
    return true;
}

static bool read_part(struct snapshot_reader *reader, size_t number, struct buf *scratch,
                      struct error *error)
{
    struct part *part = &reader->table->parts[number];
    uint64_t offset = reader->offsets[number];
    struct part_memory memory;

    pthread_mutex_lock(&reader->lock);
    bool allocated = table_allocate_part(reader->table, number, &memory);
    pthread_mutex_unlock(&reader->lock);
    if (!allocated)
        return error_no_memory(error);
    if (!snapshot_read_exactly(reader->input, offset, memory.index, part->index_size, error) ||
        !snapshot_read_exactly(reader->input, offset + part->index_size, memory.records,
                               part->records_size, error))
        return false;
    if (checksum_of(block_of(part)) != load64(reader->directory + number * ROW_SIZE + ROW_CHECKSUM))
        return snapshot_damaged(error, "the checksum of its data is wrong");
    reader->input->progress->rows += part->keys;
    reader->input->progress->done++;
    return check_part(reader->table, part, scratch, error);
}

static void *read_parts(void *context)
{
    struct snapshot_reader *reader = context;
    struct buf scratch = {0};
    struct error error = {0};

    for (size_t number; (number = reader->next_part++) < table_part_count(reader->table);) {
        if (read_part(reader, number, &scratch, &error))
            continue;
        reader->next_part = MAX_PARTS;
        pthread_mutex_lock(&reader->lock);
        reader->failed = true;
        *reader->error = error;
        pthread_mutex_unlock(&reader->lock);
    }
    buf_free(&scratch);
    return NULL;
}

static bool read_body(struct snapshot_reader *reader, struct error *error)
{
    const struct snapshot_input *input = reader->input;
    size_t count = table_part_count(reader->table);

    progress_begin(input->progress, PHASE_READING, count);
    parallel_run((unsigned)MIN(input->threads, count), read_parts, reader);
    return !reader->failed && snapshot_check_end(input, reader->offsets[count], error);
}

struct table *snapshot_read(const struct snapshot_input *input, struct error *error)
{
    struct snapshot_reader reader = {
        .input = input, .lock = PTHREAD_MUTEX_INITIALIZER, .error = error};

    if (!read_head(&reader, error) || !read_directory(&reader, error) ||
        !read_body(&reader, error)) {
        table_unref(reader.table);
        return NULL;
    }
    table_seal(reader.table);
    return reader.table;
}

static bool part_is_intact(const struct snapshot_reader *reader, size_t number, struct error *error)
{
    char bytes[128 * KIB];
    XXH3_state_t state;

    XXH3_INITSTATE(&state);
    XXH3_64bits_reset(&state);
    for (uint64_t at = reader->offsets[number], end = reader->offsets[number + 1]; at < end;
         at += sizeof bytes) {
        size_t len = MIN(sizeof bytes, end - at);

        if (!snapshot_read_exactly(reader->input, at, bytes, len, error))
            return false;
        XXH3_64bits_update(&state, bytes, len);
        reader->input->progress->done += len;
    }
    return XXH3_64bits_digest(&state) ==
           load64(reader->directory + number * ROW_SIZE + ROW_CHECKSUM);
}

bool snapshot_is_intact(const struct snapshot_input *input)
{
    struct snapshot_reader reader = {.input = input};
    struct error ignored;
    bool intact = read_head(&reader, &ignored) && read_directory(&reader, &ignored);

    for (size_t i = 0; intact && i < table_part_count(reader.table); i++)
        intact = part_is_intact(&reader, i, &ignored);
    table_unref(reader.table);
    return intact;
}
