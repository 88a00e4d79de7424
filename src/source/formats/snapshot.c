/*
 * The rows of a snapshot of any version, which table/snapshot_format.md describes. One of the
 * present version is read so only if it cannot be loaded as it is.
 */

#include <errno.h>

#include "source/format.h"
#include "table/engines/engines.h"
#include "table/intervals/intervals.h"
#include "table/kinds/kinds.h"
#include "table/record.h"
#include "table/table.h"

/* Where the fields lie in the header and the directory of versions 1 and 3, and in version 2. */
enum {
    OLD_ENGINE = 16,
    OLD_FOLDS_UNICODE = 31,
    OLD_PARTITION_BITS = 36,
    OLD_SEED = 40,
    OLD_ROW_INDEX_SIZE = 24,
    OLD_ROW_RECORDS_SIZE = 28,
    OLD_FLAG_FOLD_CASE = 1,

    V2_RULES = 12,
    V2_MATCH = 32,
    V2_FOLD_CASE = 48,
};

/* A dictionary or a block starts with its size, in so many bytes. */
#define SIZE_SIZE 4

struct snapshot_reader {
    struct reader *reader;
    struct table *table; /* it has no rows, and only says how they are stored */
    struct workspace workspace;
};

static enum guess guess(const struct sample *sample)
{
    return slice_starts(sample->bytes, SLICE(SNAPSHOT_MAGIC)) ? GUESS_YES : GUESS_NO;
}

static bool in_file(struct reader *reader, bool good)
{
    return good || error_in_file(reader->error, reader->path);
}

static bool damaged(struct reader *reader, const char *how)
{
    return in_file(reader, snapshot_damaged(reader->error, how));
}

/* The window grows by steps, so that a false size costs no more memory than the file has bytes. */
static bool peek(struct reader *reader, size_t size, struct slice *bytes)
{
    struct window *window = &reader->window;

    while (window_peek(window).len < size && !window->ended)
        if (!in_file(reader, window_fill(window, MIN(size, 2 * window_peek(window).len + MIB),
                                         reader->error)))
            return false;
    *bytes = (struct slice){window_peek(window).data, size};
    return window_peek(window).len >= size || damaged(reader, "it is cut short");
}

/* The bytes last until the next call. */
static bool take(struct reader *reader, size_t size, struct slice *bytes)
{
    if (!peek(reader, size, bytes))
        return false;
    window_take(&reader->window, size);
    return true;
}

/* Takes bytes that their checksum follows. *checksum is the seed, and becomes that checksum. */
static bool take_checked(struct reader *reader, size_t size, uint64_t *checksum,
                         struct slice *bytes)
{
    if (!take(reader, size + CHECKSUM_SIZE, bytes))
        return false;
    bytes->len = size;
    *checksum = hash_bytes(*bytes, *checksum);
    return *checksum == load64(slice_end(*bytes)) || damaged(reader, "a checksum is wrong");
}

static bool take_block(struct reader *reader, uint64_t *checksum, struct slice *block)
{
    if (!peek(reader, SIZE_SIZE, block) ||
        !take_checked(reader, SIZE_SIZE + (size_t)load32(block->data), checksum, block))
        return false;
    *block = slice_from(*block, SIZE_SIZE);
    return true;
}

static bool emit_records(struct snapshot_reader *state, size_t partition, struct slice records)
{
    struct reader *reader = state->reader;
    const struct table *table = state->table;
    struct key_text room;
    struct pair pair;

    for (struct position at = {partition, 0}; at.offset < records.len;) {
        if (records.data[at.offset] == storage_padding(table->storage)) {
            at.offset++;
            continue;
        }

        size_t size = open_record(table->storage, at, slice_from(records, at.offset), &pair);
        int failure = size > 0 ? unpack_value(table->storage, &state->workspace.unpacker, MAX_VALUE,
                                              &pair.value)
                               : EBADMSG;
        if (failure == 0 && is_cells(pair.value, pair.json))
            failure = cells_to_json(&table->columns, &pair.value, &state->workspace.text);
        if (failure == ENOMEM)
            return error_no_memory_for(reader->error, reader->path);
        if (failure != 0 || (is_exception(pair.value, pair.json) && !table->match->has_exceptions))
            return damaged(reader, "its records make no sense");
        table_show_row(table, &pair, &room);
        if (pair.key.len > MAX_KEY)
            return damaged(reader, "its records make no sense");
        if (!reader_hand_on(reader, &pair, reader->info.rows + 1))
            return false;
        at.offset += size;
    }
    return true;
}

static void describe(struct reader *reader, const struct table *table)
{
    struct source_info *info = &reader->info;

    info->saved = table_info(table);
    info->saved.engine = table->engine != NULL ? table->engine->name : NULL;
    info->saved.columns = NULL; /* these go with the table */
    info->saved.label = NULL;
    info->label = table->label;
    reading_name_value(&info->reading, columns_value_name(&table->columns));
    info->fold = table->fold_case;
    if (!table->match->is_literal) { /* keys that match only themselves can be read as any kind */
        info->match = table->match;
        info->rules = table->rules;
    }
}

/* Its rows are as a user would write them, and so are read as those of an exact table are. */
static bool read_version_2(struct snapshot_reader *state, const char *head)
{
    struct reader *reader = state->reader;
    struct table *table = state->table;
    uint64_t checksum = load64(head + HEAD_CHECKSUM);
    struct slice block;

    table->match = match_named(padded_name(head + V2_MATCH, NAME_SIZE));
    table->rules = load32(head + V2_RULES);
    if (table->match == NULL || table->rules > ALL_RULES ||
        fold_name(load32(head + V2_FOLD_CASE)) == NULL)
        return damaged(reader, "its header makes no sense");
    table->fold_case = (enum fold)load32(head + V2_FOLD_CASE);
    describe(reader, table);
    table->match = &exact_match;
    do {
        if (!take_block(reader, &checksum, &block) || !emit_records(state, 0, block))
            return false;
    } while (block.len > 0);
    return true;
}

/* Version 3 is version 1 with the flags of a storage. */
static bool read_versions_1_and_3(struct snapshot_reader *state, const char *head, uint32_t version)
{
    struct reader *reader = state->reader;
    struct table *table = state->table;
    uint32_t flags = load32(head + HEAD_FLAGS);
    char directory[MAX_PARTITIONS * ROW_SIZE];
    struct slice bytes;

    if (load32(head + OLD_PARTITION_BITS) > MAX_PARTITION_BITS || flags >= 2 * FLAG_CHECKED ||
        (flags >= FLAG_PACKED) != (version == 3))
        return damaged(reader, "its header makes no sense");
    table->storage->checked = flags & FLAG_CHECKED;
    table->storage->salt = load64(head + OLD_SEED);
    if (flags & OLD_FLAG_FOLD_CASE)
        table->fold_case = head[OLD_FOLDS_UNICODE] ? FOLD_UNICODE : FOLD_ASCII;

    size_t partitions = (size_t)1 << load32(head + OLD_PARTITION_BITS);
    if (!take_checked(reader, partitions * ROW_SIZE, &(uint64_t){0}, &bytes))
        return false;
    memcpy(directory, bytes.data, bytes.len);
    if ((flags & FLAG_PACKED) &&
        !(take_block(reader, &(uint64_t){0}, &bytes) &&
          in_file(reader, snapshot_set_codec(table->storage, bytes, reader->error))))
        return false;
    describe(reader, table);
    for (size_t i = 0; i < partitions; i++) {
        const char *row = directory + i * ROW_SIZE;
        size_t index_size = load32(row + OLD_ROW_INDEX_SIZE);

        if (!take(reader, index_size + load32(row + OLD_ROW_RECORDS_SIZE), &bytes))
            return false;
        if (hash_bytes(bytes, 0) != load64(row + ROW_CHECKSUM))
            return damaged(reader, "the checksum of its data is wrong");
        if (!emit_records(state, i, slice_from(bytes, index_size)))
            return false;
    }
    return true;
}

static bool read_old_version(struct snapshot_reader *state)
{
    struct reader *reader = state->reader;
    char head[HEAD_SIZE];

    memcpy(head, window_peek(&reader->window).data, sizeof head);
    window_take(&reader->window, sizeof head);
    if ((state->table = table_new(&exact_match, 0)) == NULL ||
        (state->table->storage = storage_new(0)) == NULL)
        return error_no_memory_for(reader->error, reader->path);
    state->table->storage->is_old = true;
    state->table->engine =
        engine_named(padded_name(head + OLD_ENGINE, OLD_FOLDS_UNICODE - OLD_ENGINE));

    uint32_t version = load32(head + HEAD_VERSION);
    return version == 2 ? read_version_2(state, head) : read_versions_1_and_3(state, head, version);
}

/* A row of these is spread over several sections, so they are all held. */
static bool read_intervals(struct snapshot_reader *state, const struct snapshot *snapshot)
{
    struct reader *reader = state->reader;
    struct table_cursor cursor = {.workspace = &state->workspace};
    struct slice bytes;
    struct pair pair;

    if (!take(reader, snapshot->size, &bytes))
        return false;

    bool going =
        in_file(reader, snapshot_check_sections(snapshot, bytes, reader->error) &&
                            snapshot_take_intervals(snapshot, bytes, reader->error)) &&
        (intervals_verify(snapshot->table) || damaged(reader, "its index does not fit its rows"));
    for (uint64_t row = 1; going && table_next(snapshot->table, &cursor, &pair); row++)
        going = reader_hand_on(reader, &pair, row);
    if (state->workspace.failure == ENOMEM)
        return error_no_memory_for(reader->error, reader->path);
    return going && (state->workspace.failure == 0 || damaged(reader, "its records make no sense"));
}

static bool read_snapshot(struct snapshot_reader *state, const struct snapshot *snapshot)
{
    struct reader *reader = state->reader;
    struct slice bytes;

    if (!snapshot->table->match->store->is_hashed)
        return read_intervals(state, snapshot);
    window_take(&reader->window, snapshot->sections[0].offset);
    for (size_t i = 0; i < snapshot->count; i++) {
        const struct snapshot_section *section = &snapshot->sections[i];

        if (!take(reader, padded_size(section->size), &bytes) ||
            !in_file(reader, snapshot_check_section(section, bytes.data, reader->error)) ||
            (i % 2 == 1 && !emit_records(state, i / 2, (struct slice){bytes.data, section->size})))
            return false;
    }
    return true;
}

bool snapshot_read_front(struct reader *reader, struct snapshot *snapshot)
{
    uint32_t version = 0;

    snapshot->table = NULL;
    if (!in_file(reader,
                 window_fill(&reader->window, FRONT_DIRECTORY, reader->error) &&
                     window_fill(&reader->window, snapshot_front_size(window_peek(&reader->window)),
                                 reader->error) &&
                     snapshot_check_head(window_peek(&reader->window), &version, reader->error) &&
                     (version < FIRST_MAPPED_VERSION ||
                      snapshot_open(snapshot, window_peek(&reader->window), reader->error))))
        return false;
    if (snapshot->table != NULL)
        describe(reader, snapshot->table);
    return true;
}

static bool read_rows(struct reader *reader)
{
    struct snapshot snapshot;

    if (!snapshot_read_front(reader, &snapshot))
        return false;

    struct snapshot_reader state = {reader, .table = snapshot.table};
    bool read =
        (snapshot.table != NULL ? read_snapshot(&state, &snapshot) : read_old_version(&state)) &&
        in_file(reader, window_fill(&reader->window, 1, reader->error)) &&
        (window_peek(&reader->window).len == 0 || damaged(reader, "there are bytes after its end"));

    buf_printf(&reader->info.layout, "its index rebuilt");
    table_unref(state.table);
    workspace_free(&state.workspace);
    return read;
}

const struct format snapshot_format = {
    .name = "snapshot",
    .extensions = ".phf",
    .binary = true,
    .guess = guess,
    .read = read_rows,
};
