#include "table/snapshot.h"

#include <assert.h>
#include <errno.h>
#include <inttypes.h>
#include <stdlib.h>

#include "base/utf8.h"
#include "table/engines/engines.h"
#include "table/hashed.h"
#include "table/intervals/intervals.h"
#include "table/kinds/kinds.h"
#include "table/table.h"

#define INTERVALS_VERSION 1 /* a snapshot of version 4 has the same, but other sections */
#define MAX_SECTION_SIZE (UINT64_C(1) << 40)

uint32_t snapshot_index_version(const struct table *table)
{
    uint32_t order = __BYTE_ORDER__ == __ORDER_LITTLE_ENDIAN__ ? 0 : UINT32_C(1) << 31;

    return order | (table->engine != NULL ? table->engine->index_version : INTERVALS_VERSION);
}

bool snapshot_damaged(struct error *error, const char *how)
{
    return error_set(error, "the snapshot is damaged: %s; copy or build it again", how);
}

bool snapshot_check_head(struct slice start, uint32_t *version, struct error *error)
{
    if (slice_starts(start, SLICE(LAYERS_MAGIC)))
        return error_set(error, "this is a layered table from a publish-dir, which only libphfd "
                                "reads; name one of its layers");
    if (start.len < HEAD_SIZE)
        return snapshot_damaged(error, "it is cut short");
    if (!slice_starts(start, SLICE(SNAPSHOT_MAGIC)))
        return error_set(error, "this is not a snapshot, or its start is damaged; make one with "
                                "phfctl build, or set format");
    if (load64(start.data + HEAD_CHECKSUM) !=
        hash_bytes((struct slice){start.data, HEAD_CHECKSUM}, 0))
        return snapshot_damaged(error, "the checksum of its header is wrong");
    *version = load32(start.data + HEAD_VERSION);
    return (*version >= 1 && *version <= SNAPSHOT_VERSION) ||
           error_set(error,
                     "the snapshot has format version %" PRIu32 " and this release reads "
                     "versions 1 to %d; upgrade phfd, or build it again with this release",
                     *version, SNAPSHOT_VERSION);
}

bool snapshot_set_codec(struct storage *storage, struct slice dictionary, struct error *error)
{
    if (!HAVE_ZSTD)
        return error_set(error, "the snapshot is compressed, and " NO_ZSTD);
    return (storage->codec = codec_new(dictionary)) != NULL ||
           error_transient(error, "zstd refuses the snapshot's dictionary, or memory has run out");
}

/* Makes the table that the header describes. */
static bool read_head(struct snapshot *snapshot, const char *head, struct error *error)
{
    const struct match *match = match_named(padded_name(head + HEAD_MATCH, NAME_SIZE));
    uint32_t flags = load32(head + HEAD_FLAGS);
    uint32_t rules = load32(head + HEAD_RULES);
    uint32_t fold = load32(head + HEAD_FOLD_CASE);
    size_t count = snapshot->count = load32(head + HEAD_SECTIONS);

    if (match == NULL || (rules & ~match->rules) || fold_name(fold) == NULL ||
        (flags & ~(uint32_t)(FLAG_PACKED | FLAG_CHECKED | FLAG_NETWORKS)))
        return error_set(error,
                         "the snapshot needs something that this release lacks; upgrade phfd");

    bool is_hashed = match->store->is_hashed;
    snapshot->is_old = load32(head + HEAD_VERSION) < SNAPSHOT_VERSION;
    flags &= ~(uint32_t)FLAG_NETWORKS; /* the others are about storage */
    if (load32(head + HEAD_DICTIONARY_SIZE) > MAX_CODEC_DICTIONARY ||
        (is_hashed ? count < 2 || count > MAX_SECTIONS || (count & (count - 1)) != 0
                   : count != (snapshot->is_old ? OLD_INTERVAL_SECTIONS : INTERVAL_SECTIONS) ||
                         flags != 0))
        return snapshot_damaged(error, "its header makes no sense");

    struct table *table = snapshot->table = table_new(match, is_hashed ? bit_length(count) - 2 : 0);
    bool is_old = is_hashed && snapshot->is_old;
    if (table == NULL || ((flags != 0 || is_old) &&
                          (table->storage = storage_new(table_partition_count(table))) == NULL))
        return error_no_memory(error);
    if (is_old)
        table->storage->is_old = true;
    table->rules = rules;
    table->fold_case = (enum fold)fold;
    table->digest = load64(head + HEAD_DIGEST);
    return true;
}

static bool read_directory(struct snapshot *snapshot, const char *front, struct error *error)
{
    struct table *table = snapshot->table;
    bool is_hashed = table->match->store->is_hashed;

    for (size_t i = 0; i < snapshot->count; i++) {
        const char *row = front + FRONT_DIRECTORY + i * ROW_SIZE;
        uint64_t size = load64(row + ROW_BYTES);

        if (size > (is_hashed ? UINT32_MAX : MAX_SECTION_SIZE))
            return snapshot_damaged(error, "its directory makes no sense");
        snapshot->sections[i] =
            (struct snapshot_section){snapshot->size, size, load64(row + ROW_CHECKSUM)};
        snapshot->size += padded_size(size);
        if (is_hashed && i % 2 == 0)
            table->partitions[i / 2] = (struct partition){.seed = load64(row + ROW_SEED),
                                                          .keys = load32(row + ROW_KEYS),
                                                          .buckets = load32(row + ROW_BUCKETS),
                                                          .index_size = (uint32_t)size};
        else if (is_hashed)
            table->partitions[i / 2].records_size = (uint32_t)size;
    }
    return true;
}

static size_t columns_offset(const char *front)
{
    return FRONT_DIRECTORY + MIN(load32(front + HEAD_SECTIONS), MAX_SECTIONS) * (size_t)ROW_SIZE +
           MIN(load32(front + HEAD_DICTIONARY_SIZE), MAX_CODEC_DICTIONARY);
}

static size_t label_offset(const char *front)
{
    return columns_offset(front) + MIN(load32(front + FRONT_COLUMNS_SIZE), MAX_SAVED_COLUMNS);
}

static size_t checksum_offset(const char *front)
{
    return label_offset(front) + (load32(front + HEAD_VERSION) < SNAPSHOT_VERSION ? 0 : LABEL_SIZE);
}

size_t snapshot_front_size(struct slice start)
{
    return start.len < FRONT_DIRECTORY ? FRONT_DIRECTORY
                                       : padded_size(checksum_offset(start.data) + CHECKSUM_SIZE);
}

static bool read_columns(const struct snapshot *snapshot, struct slice bytes, struct error *error)
{
    int failure = snapshot->is_old ? 0 : columns_load(&snapshot->table->columns, bytes);

    snapshot->table->columns.is_unknown = snapshot->is_old;
    if (failure == ENOMEM)
        return error_no_memory(error);
    return failure == 0 || snapshot_damaged(error, "its columns make no sense");
}

static bool read_label(struct label *label, const char *bytes, struct error *error)
{
    label->built_at = (time_t)load64(bytes);
    memcpy(label->text, bytes + 8, MAX_LABEL);
    return utf8_valid(slice_of(label->text)) || snapshot_damaged(error, "its label is not text");
}

static bool read_front(struct snapshot *snapshot, struct slice start, struct error *error)
{
    const char *front = start.data;
    struct table *table = snapshot->table;
    size_t dictionary = FRONT_DIRECTORY + snapshot->count * ROW_SIZE;

    snapshot->size = snapshot_front_size(start);
    if (start.len < snapshot->size)
        return snapshot_damaged(error, "it is cut short");

    size_t columns = columns_offset(front), label = label_offset(front),
           end = checksum_offset(front);
    if (load64(front + end) != hash_bytes((struct slice){front, end}, 0) ||
        !is_zero(front + end + CHECKSUM_SIZE, snapshot->size - end - CHECKSUM_SIZE))
        return snapshot_damaged(error, "the checksum of its directory is wrong");
    table->seed = load64(front + FRONT_SEED);
    table->has_networks = load32(front + HEAD_FLAGS) & FLAG_NETWORKS;
    for (size_t i = 0; i < COUNT_OF(table->shapes.bits); i++)
        table->shapes.bits[i] = load64(front + FRONT_SHAPES + 8 * i);
    if (table->match->store->is_hashed)
        table->engine = engine_named(padded_name(front + FRONT_ENGINE, NAME_SIZE));
    if (table->engine == &recursive_engine && snapshot->is_old)
        table->engine = &recursive_v1_engine;
    if (snapshot_index_version(table) != load32(front + FRONT_INDEX_VERSION)) {
        table->engine = NULL;
        if (!table->match->store->is_hashed)
            return error_set(error, "the snapshot's ranges are for another release or byte order; "
                                    "upgrade phfd, or build it again on such a machine as this");
    }
    if (table->storage != NULL) {
        table->storage->checked = load32(front + HEAD_FLAGS) & FLAG_CHECKED;
        table->storage->salt = load64(front + FRONT_SALT);
    }
    return read_directory(snapshot, front, error) &&
           read_columns(snapshot, slice_between(front + columns, front + label), error) &&
           (snapshot->is_old || read_label(&table->label, front + label, error)) &&
           (table->storage == NULL || !(load32(front + HEAD_FLAGS) & FLAG_PACKED) ||
            snapshot_set_codec(table->storage, slice_between(front + dictionary, front + columns),
                               error));
}

bool snapshot_open(struct snapshot *snapshot, struct slice start, struct error *error)
{
    uint32_t version = 0;

    snapshot->table = NULL;
    if (snapshot_check_head(start, &version, error) &&
        (version >= FIRST_MAPPED_VERSION ||
         error_set(error, "the snapshot is of an older version; convert it with phfctl build")) &&
        read_head(snapshot, start.data, error) && read_front(snapshot, start, error))
        return true;
    table_unref(snapshot->table);
    snapshot->table = NULL;
    return false;
}

bool snapshot_check_section(const struct snapshot_section *section, const char *bytes,
                            struct error *error)
{
    return (hash_bytes((struct slice){bytes, section->size}, 0) == section->checksum &&
            is_zero(bytes + section->size, padded_size(section->size) - section->size)) ||
           snapshot_damaged(error, "the checksum of its data is wrong");
}

bool snapshot_take_intervals(const struct snapshot *snapshot, struct slice bytes,
                             struct error *error)
{
    struct slice sections[INTERVAL_SECTIONS] = {0};

    for (size_t i = 0; i < snapshot->count; i++)
        sections[i] =
            (struct slice){bytes.data + snapshot->sections[i].offset, snapshot->sections[i].size};

    int failure = snapshot->is_old ? intervals_convert_sections(snapshot->table, sections)
                  : intervals_set_sections(snapshot->table, sections) ? 0
                                                                      : EBADMSG;
    if (failure == ENOMEM)
        return error_no_memory(error);
    return failure == 0 || snapshot_damaged(error, "its directory makes no sense");
}

static bool map_sections(const struct snapshot *snapshot, struct slice bytes, struct error *error)
{
    struct table *table = snapshot->table;

    if (bytes.len != snapshot->size)
        return snapshot_damaged(error, bytes.len < snapshot->size
                                           ? "it is cut short"
                                           : "there are bytes after its end");
    if (table->storage == NULL &&
        (table->storage = storage_new(table_partition_count(table))) == NULL)
        return error_no_memory(error);
    if (!table->match->store->is_hashed)
        return snapshot_take_intervals(snapshot, bytes, error);
    for (size_t i = 0; i < table_partition_count(table); i++) {
        if (table->engine != NULL && !table->engine->fits(&table->partitions[i]))
            return snapshot_damaged(error, "its directory makes no sense");
        table->partitions[i].index = bytes.data + snapshot->sections[2 * i].offset;
        table->partitions[i].records = bytes.data + snapshot->sections[2 * i + 1].offset;
    }
    table_seal(table);
    return table->engine != NULL ||
           error_set(error,
                     "the snapshot's index is of an unknown kind; convert it with phfctl build");
}

bool snapshot_check_sections(const struct snapshot *snapshot, struct slice bytes,
                             struct error *error)
{
    for (const struct snapshot_section *section = snapshot->sections;
         section < snapshot->sections + snapshot->count; section++)
        if (!snapshot_check_section(section, bytes.data + section->offset, error))
            return false;
    return true;
}

/* The directory is too large for the stack of just any thread of a library's user. */
struct table *snapshot_map(struct slice bytes, bool verifies, struct error *error)
{
    struct snapshot *snapshot = malloc(sizeof *snapshot);

    assert((uintptr_t)bytes.data % SECTION_ALIGNMENT == 0);
    if (snapshot == NULL) {
        (void)error_no_memory(error);
        return NULL;
    }

    bool is_good = snapshot_open(snapshot, bytes, error) && map_sections(snapshot, bytes, error) &&
                   (!verifies || snapshot_check_sections(snapshot, bytes, error));
    struct table *table = snapshot->table;
    free(snapshot);
    if (is_good)
        return table;
    table_unref(table);
    return NULL;
}
