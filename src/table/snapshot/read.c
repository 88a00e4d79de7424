/* Reading a snapshot of a hash table: into memory, into a file of our own, or as rows. */
#include <errno.h>
#include <inttypes.h>
#include <stdlib.h>

#include "base/hash.h"
#include "base/hash_inline.h"
#include "base/magic.h"
#include "base/threads/parallel.h"
#include "table/engines/engines.h"
#include "table/snapshot/file.h"
#include "table/storage/wrap.h"
#include "table/verify.h"

/* What one thread reads with. It starts zeroed. */
struct part_reader {
    struct buf starts;
    struct buf block; /* holds a part that the table does not keep */
    struct part part;
};

struct snapshot_reader {
    const struct snapshot_input *input;
    struct table *table;
    char directory[MAX_PARTS * ROW_SIZE + SNAPSHOT_CHECKSUM_SIZE];
    uint64_t offsets[MAX_PARTS + 1];
    atomic_size_t next_part;

    /* These are for snapshot_next(). */
    struct part_reader current;
    size_t offset;
    struct unpacker unpacker;

    /* These are for snapshot_take(). */
    struct storage_options options;
    struct table_file file;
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

static bool check_head(const char *head, struct error *error)
{
    uint32_t version = load32(head + HEAD_VERSION);
    uint32_t flags = load32(head + HEAD_FLAGS);

    if (!slice_starts((struct slice){head, SNAPSHOT_HEAD_SIZE}, SLICE(SNAPSHOT_MAGIC)))
        return error_set(error, "this is not a snapshot, or its start is damaged; make one with "
                                "phfctl build, or set format");
    if (!section_is_whole(head, SNAPSHOT_HEAD_SIZE))
        return snapshot_damaged(error, "the checksum of its header is wrong");
    if (version != VERSION_PLAIN && version != VERSION_WRAPPED)
        return error_set(error,
                         "the snapshot has format version %" PRIu32 " and this release reads "
                         "versions 1 to 3; upgrade phfd, or build it again with this release",
                         version);
    if (load32(head + HEAD_PART_BITS) > MAX_PART_BITS || flags >= 2 * FLAG_SALTED ||
        (flags >= FLAG_PACKED) != (version == VERSION_WRAPPED))
        return snapshot_damaged(error, "its header makes no sense");
    return HAVE_ZSTD || !(flags & FLAG_PACKED) ||
           error_set(error, "the snapshot is compressed, and " NO_ZSTD);
}

static bool read_directory(struct snapshot_reader *reader, struct error *error)
{
    struct table *table = reader->table;
    size_t size = table_part_count(table) * ROW_SIZE;

    if (!snapshot_read_exactly(reader->input, reader->offsets[0], reader->directory,
                               size + SNAPSHOT_CHECKSUM_SIZE, error))
        return false;
    if (!section_is_whole(reader->directory, size))
        return snapshot_damaged(error, "the checksum of its directory is wrong");
    reader->offsets[0] += size + SNAPSHOT_CHECKSUM_SIZE;
    for (size_t i = 0; i < table_part_count(table); i++) {
        const char *row = reader->directory + i * ROW_SIZE;

        table->parts[i] = (struct part){
            .seed = load64(row + ROW_SEED),
            .keys = load32(row + ROW_KEYS),
            .buckets = load32(row + ROW_BUCKETS),
            .index_size = load32(row + ROW_INDEX_SIZE),
            .records_size = load32(row + ROW_RECORDS_SIZE),
        };
    }
    return true;
}

static bool read_codec(struct snapshot_reader *reader, struct error *error)
{
    char section[DICTIONARY_SIZE_SIZE + MAX_CODEC_DICTIONARY + SNAPSHOT_CHECKSUM_SIZE];
    char *dictionary = section + DICTIONARY_SIZE_SIZE;

    if (!snapshot_read_exactly(reader->input, reader->offsets[0], section, DICTIONARY_SIZE_SIZE,
                               error))
        return false;

    size_t size = load32(section);
    if (size > MAX_CODEC_DICTIONARY)
        return snapshot_damaged(error, "its zstd dictionary is too large");
    if (!snapshot_read_exactly(reader->input, reader->offsets[0] + DICTIONARY_SIZE_SIZE, dictionary,
                               size + SNAPSHOT_CHECKSUM_SIZE, error))
        return false;
    if (!section_is_whole(section, DICTIONARY_SIZE_SIZE + size))
        return snapshot_damaged(error, "the checksum of its zstd dictionary is wrong");
    reader->offsets[0] += DICTIONARY_SIZE_SIZE + size + SNAPSHOT_CHECKSUM_SIZE;
    return (reader->table->storage->codec = codec_new((struct slice){dictionary, size})) != NULL ||
           error_transient(error, "zstd refuses the snapshot's dictionary, or memory has run out");
}

static bool read_salt(struct snapshot_reader *reader, struct error *error)
{
    char section[sizeof(uint64_t) + SNAPSHOT_CHECKSUM_SIZE];

    if (!snapshot_read_exactly(reader->input, reader->offsets[0], section, sizeof section, error))
        return false;
    reader->table->storage->salt = load64(section);
    reader->offsets[0] += sizeof section;
    return section_is_whole(section, sizeof(uint64_t)) ||
           snapshot_damaged(error, "the checksum of its salt is wrong");
}

static bool add_storage(struct table *table, struct error *error)
{
    return table->storage != NULL ||
           (table->storage = storage_new(table_part_count(table))) != NULL ||
           error_no_memory(error);
}

static bool read_front(struct snapshot_reader *reader, struct error *error)
{
    char head[SNAPSHOT_HEAD_SIZE + SNAPSHOT_CHECKSUM_SIZE];

    if (!snapshot_read_exactly(reader->input, 0, head, sizeof head, error) ||
        !check_head(head, error))
        return false;

    uint32_t flags = load32(head + HEAD_FLAGS);
    struct table *table = reader->table =
        table_new(usable_engine(head), load64(head + HEAD_SEED), load32(head + HEAD_PART_BITS));
    if (table == NULL)
        return error_no_memory(error);
    if (flags >= FLAG_PACKED && !add_storage(table, error))
        return false;
    if (flags & FLAG_CHECKED)
        table->storage->checked = true;
    if (flags & FLAG_FOLD_CASE)
        table->fold_case = head[HEAD_FOLDS_UNICODE] ? FOLD_UNICODE : FOLD_ASCII;
    table->digest = load64(head + HEAD_DIGEST);
    reader->offsets[0] = sizeof head;
    if (!read_directory(reader, error) || ((flags & FLAG_PACKED) && !read_codec(reader, error)) ||
        ((flags & FLAG_SALTED) && !read_salt(reader, error)))
        return false;
    for (size_t i = 0; i < table_part_count(table); i++)
        reader->offsets[i + 1] =
            reader->offsets[i] + table->parts[i].index_size + table->parts[i].records_size;
    return true;
}

/* A file that is shorter than its directory says should cost neither time nor memory. */
static bool check_length(const struct snapshot_reader *reader, struct error *error)
{
    uint64_t end = reader->offsets[table_part_count(reader->table)];
    char last;

    return !reader->input->seekable ||
           snapshot_read_exactly(reader->input, end - 1, &last, 1, error);
}

struct snapshot_reader *snapshot_open(const struct snapshot_input *input, struct error *error)
{
    struct snapshot_reader *reader = calloc(1, sizeof *reader);

    if (reader == NULL) {
        (void)error_no_memory(error);
        return NULL;
    }
    reader->input = input;
    pthread_mutex_init(&reader->lock, NULL);
    if (read_front(reader, error) && check_length(reader, error))
        return reader;
    snapshot_close(reader);
    return NULL;
}

struct table_info snapshot_info(const struct snapshot_reader *reader)
{
    return table_info(reader->table);
}

static void part_reader_free(struct part_reader *reader)
{
    buf_free(&reader->starts);
    buf_free(&reader->block);
}

void snapshot_close(struct snapshot_reader *reader)
{
    if (reader == NULL)
        return;
    table_unref(reader->table);
    part_reader_free(&reader->current);
    unpacker_free(&reader->unpacker);
    free(reader);
}

/* Checks that the records lie end to end within their limits, and marks where each starts. */
static bool check_records(const struct part *part, size_t max_value, uint8_t *starts)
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
        if ((at = record_check(at, end, max_value)) == NULL)
            return false;
        starts[offset / 8] |= (uint8_t)(1U << offset % 8);
        keys++;
    }
    return keys == part->keys;
}

static bool check_part(const struct table *table, size_t number, struct part_reader *reader,
                       struct error *error)
{
    const struct part *part = &reader->part;

    reader->starts.len = 0;

    uint8_t *bits = buf_add_zeros(&reader->starts, part->records_size / 8 + 1);
    if (bits == NULL)
        return error_no_memory(error);
    if (!check_records(part, table_max_value(table), bits))
        return snapshot_damaged(error, "its records make no sense");
    if (table->engine != NULL &&
        !(table->engine->check(part, (struct record_starts){bits, part->records_size}) &&
          part_verify(table, number, part, 0, part->keys)))
        return snapshot_damaged(error, "its index does not fit its records");
    return true;
}

/* Afterwards own->part is the part, in that memory. */
static bool read_part(struct snapshot_reader *reader, size_t number, struct part_memory memory,
                      struct part_reader *own, struct error *error)
{
    struct part *part = &own->part;
    uint64_t offset = reader->offsets[number];

    if (memory.index == NULL)
        return error_no_memory(error);
    *part = reader->table->parts[number];
    part->index = memory.index;
    part->records = memory.records;
    if (!snapshot_read_exactly(reader->input, offset, memory.index, part->index_size, error) ||
        !snapshot_read_exactly(reader->input, offset + part->index_size, memory.records,
                               part->records_size, error))
        return false;
    if (part_checksum(part) != load64(reader->directory + number * ROW_SIZE + ROW_CHECKSUM))
        return snapshot_damaged(error, "the checksum of its data is wrong");
    reader->input->progress->rows += part->keys;
    reader->input->progress->done++;
    return check_part(reader->table, number, own, error);
}

static bool file_is_fine(const struct snapshot_reader *reader, int failure, struct error *error)
{
    return failure == 0 || storage_error(error, reader->options.folder, failure);
}

static bool take_part(struct snapshot_reader *reader, size_t number, struct part_reader *own,
                      struct error *error)
{
    struct part_memory memory;

    if (storage_needs_file(reader->options))
        return read_part(reader, number, part_borrow(&reader->table->parts[number], &own->block),
                         own, error) &&
               file_is_fine(reader, table_file_add(&reader->file, number, &own->part), error);
    pthread_mutex_lock(&reader->lock);

    bool allocated = table_allocate_part(reader->table, number, &memory);
    pthread_mutex_unlock(&reader->lock);
    return allocated ? read_part(reader, number, memory, own, error) : error_no_memory(error);
}

static void *take_parts(void *context)
{
    struct snapshot_reader *reader = context;
    struct part_reader own = {0};
    struct error error = {0};

    for (size_t number; (number = reader->next_part++) < table_part_count(reader->table);) {
        if (take_part(reader, number, &own, &error))
            continue;
        reader->next_part = MAX_PARTS;
        if (storage_needs_file(reader->options))
            table_file_give_up(&reader->file);
        pthread_mutex_lock(&reader->lock);
        reader->failed = true;
        *reader->error = error;
        pthread_mutex_unlock(&reader->lock);
    }
    part_reader_free(&own);
    return NULL;
}

struct table *snapshot_take(struct snapshot_reader *reader, struct storage_options options,
                            int own_file, struct error *error)
{
    const struct snapshot_input *input = reader->input;
    struct table *table = reader->table;
    size_t count = table_part_count(table);
    bool has_file = storage_needs_file(options);

    reader->options = options;
    reader->error = error;
    if (has_file &&
        !(add_storage(table, error) &&
          file_is_fine(reader, table_file_begin(&reader->file, table, options, own_file), error)))
        return NULL;
    for (size_t i = 0; i < count; i++)
        table_expect_part(table, i, table->parts[i].index_size,
                          has_file ? 0 : table->parts[i].records_size);
    progress_begin(input->progress, PHASE_READING, count);

    unsigned threads = (unsigned)MIN(input->threads, count);
    size_t part_size = reader->offsets[count] >> table->part_bits;
    if (has_file)
        threads = table_file_threads(threads, table->arena.expected, 2 * part_size);
    parallel_run(threads, take_parts, reader);
    if (reader->failed || !snapshot_check_end(input, reader->offsets[count], error) ||
        (has_file && !file_is_fine(reader, table_file_finish(&reader->file), error)))
        return NULL;
    table_seal(table);
    return table_ref(table);
}

bool snapshot_next(struct snapshot_reader *reader, struct pair *pair, struct error *error)
{
    const struct table *table = reader->table;
    struct part_reader *current = &reader->current;
    const char *record;

    while ((record = part_next(&current->part, &reader->offset, pair)) == NULL) {
        size_t number = reader->next_part++;

        *pair = (struct pair){0};
        if (number == 0)
            progress_begin(reader->input->progress, PHASE_READING, table_part_count(table));
        if (number == table_part_count(table))
            return snapshot_check_end(reader->input, reader->offsets[number], error);
        if (!read_part(reader, number, part_borrow(&table->parts[number], &current->block), current,
                       error))
            return false;
        reader->offset = 0;
    }
    if (table->storage == NULL)
        return true;

    uint64_t seed =
        record_seed(table, reader->next_part - 1, (size_t)(record - current->part.records));
    int failure = EBADMSG;
    if (open_record(table, seed, slice_between(record, slice_end(pair->value)), pair) > 0)
        failure = unpack_value(table, &reader->unpacker, MAX_VALUE, &pair->value);
    if (failure == ENOMEM)
        return error_no_memory(error);
    return failure == 0 || snapshot_damaged(error, "its records make no sense");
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
    struct error ignored;
    struct snapshot_reader *reader = snapshot_open(input, &ignored);
    bool intact = reader != NULL;

    for (size_t i = 0; intact && i < table_part_count(reader->table); i++)
        intact = part_is_intact(reader, i, &ignored);
    snapshot_close(reader);
    return intact;
}
