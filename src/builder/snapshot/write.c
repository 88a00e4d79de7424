#include "builder/snapshot/write.h"

#include <errno.h>

#include "base/files/files.h"
#include "base/memory.h"
#include "builder/patch/incremental.h"
#include "table/intervals/intervals.h"
#include "table/table.h"

/*
 * So much is written at a time. A file system that can then caches the file in huge pages, which
 * makes lookups in a mapping of it faster. A save shows progress, and can be cancelled, in between.
 */
#define PIECE_SIZE HUGE_PAGE

static char *add_section(struct directory *directory, size_t number, struct slice bytes)
{
    char *row = directory->rows + number * ROW_SIZE;

    store64(row + ROW_BYTES, bytes.len);
    store64(row + ROW_CHECKSUM, hash_bytes(bytes, 0));
    return row;
}

void directory_add_partition(struct directory *directory, size_t number,
                             const struct partition *partition)
{
    char *row =
        add_section(directory, 2 * number, (struct slice){partition->index, partition->index_size});

    store64(row + ROW_SEED, partition->seed);
    store32(row + ROW_KEYS, partition->keys);
    store32(row + ROW_BUCKETS, partition->buckets);
    add_section(directory, 2 * number + 1,
                (struct slice){partition->records, partition->records_size});
}

void snapshot_format_front(const struct table *table, const struct directory *directory,
                           struct buf *out)
{
    struct table_info info = table_info(table);
    size_t count =
        table->match->store->is_hashed ? 2 * table_partition_count(table) : INTERVAL_SECTIONS;
    const struct codec *codec = info.packed ? table->storage->codec : NULL;
    struct slice dictionary =
        codec != NULL ? (struct slice){codec->dictionary, codec->size} : SLICE("");

    buf_add_zeros(out, FRONT_DIRECTORY);
    buf_add(out, (struct slice){directory->rows, count * ROW_SIZE});
    buf_add(out, dictionary);

    size_t columns = out->len;
    columns_save(&table->columns, out);

    size_t label = out->len, end = label + LABEL_SIZE;
    buf_add_zeros(out, padded_size(end + CHECKSUM_SIZE) - label);
    if (out->failed)
        return;

    char *front = out->data;
    memcpy(front, SNAPSHOT_MAGIC, sizeof SNAPSHOT_MAGIC); /* the version overwrites its NUL */
    store32(front + HEAD_VERSION, SNAPSHOT_VERSION);
    store32(front + HEAD_FLAGS, (info.packed ? FLAG_PACKED : 0U) |
                                    (info.on_disk ? FLAG_CHECKED : 0U) |
                                    (info.has_networks ? FLAG_NETWORKS : 0U));
    strncpy(front + HEAD_MATCH, table->match->name, NAME_SIZE - 1);
    store32(front + HEAD_RULES, table->rules);
    store32(front + HEAD_FOLD_CASE, table->fold_case);
    store32(front + HEAD_SECTIONS, (uint32_t)count);
    store32(front + HEAD_DICTIONARY_SIZE, (uint32_t)dictionary.len);
    store64(front + HEAD_DIGEST, table->digest);
    store64(front + HEAD_CHECKSUM, hash_bytes((struct slice){front, HEAD_CHECKSUM}, 0));

    strncpy(front + FRONT_ENGINE, info.engine, NAME_SIZE - 1);
    store32(front + FRONT_INDEX_VERSION, snapshot_index_version(table));
    store32(front + FRONT_COLUMNS_SIZE, (uint32_t)(label - columns));
    store64(front + FRONT_SEED, table->seed);
    store64(front + FRONT_SALT, info.on_disk ? table->storage->salt : 0);
    for (size_t i = 0; i < COUNT_OF(table->shapes.bits); i++)
        store64(front + FRONT_SHAPES + 8 * i, table->shapes.bits[i]);
    store64(front + label, (uint64_t)table->label.built_at);
    memcpy(front + label + 8, table->label.text, strlen(table->label.text));
    store64(front + end, hash_bytes((struct slice){front, end}, 0));
}

/* Set the first three members and zero the rest. */
struct writer {
    const struct table *table;
    int fd;
    struct progress *progress;

    size_t unflushed;
    struct directory directory;
    struct partition_builder builder;
    struct buf records, front, piece;
};

/*
 * A patched partition is written as if it had been built whole. The result lasts until the next
 * call.
 */
static bool flatten(struct writer *writer, const struct partition *partition,
                    struct partition *flat)
{
    struct partition_builder *builder = &writer->builder;

    *flat = *partition;
    if (!partition_is_patched(partition))
        return true;
    if (!patch_flatten(builder, partition) ||
        buf_reserve(&writer->records, builder->records_size + 1) == NULL) {
        errno = ENOMEM;
        return false;
    }
    partition_builder_write(builder, 0, writer->records.data);
    *flat = (struct partition){
        builder->index.data,    writer->records.data,         partition->seed,
        partition->buckets,     (uint32_t)builder->index.len, (uint32_t)builder->records_size,
        .keys = partition->keys};
    return true;
}

static bool write_piece(struct writer *writer)
{
    struct slice bytes = buf_slice(&writer->piece);

    errno = writer->piece.failed ? ENOMEM : ECANCELED;
    if (writer->piece.failed || writer->progress->cancelled || !write_all(writer->fd, bytes))
        return false;
    writer->piece.len = 0;
    writer->progress->done++;
    if ((writer->unflushed += bytes.len) < MAX_UNFLUSHED)
        return true;
    writer->unflushed = 0;
    return start_writeback(writer->fd);
}

static bool write_bytes(struct writer *writer, struct slice bytes)
{
    while (bytes.len > 0) {
        size_t len = MIN(bytes.len, PIECE_SIZE - writer->piece.len);

        buf_add(&writer->piece, (struct slice){bytes.data, len});
        bytes = slice_from(bytes, len);
        if ((writer->piece.len == PIECE_SIZE || writer->piece.failed) && !write_piece(writer))
            return false;
    }
    return true;
}

static bool write_padded(struct writer *writer, struct slice bytes)
{
    static const char zeros[SECTION_ALIGNMENT];

    return write_bytes(writer, bytes) &&
           write_bytes(writer, (struct slice){zeros, padded_size(bytes.len) - bytes.len});
}

static bool write_front(struct writer *writer)
{
    snapshot_format_front(writer->table, &writer->directory, &writer->front);
    errno = ENOMEM;
    return !writer->front.failed && write_padded(writer, buf_slice(&writer->front));
}

static bool write_partitions(struct writer *writer)
{
    const struct table *table = writer->table;
    struct partition flat;

    for (size_t i = 0; i < table_partition_count(table); i++) {
        if (!flatten(writer, &table->partitions[i], &flat))
            return false;
        directory_add_partition(&writer->directory, i, &flat);
    }

    bool written = write_front(writer);
    for (size_t i = 0; written && i < table_partition_count(table); i++)
        written = flatten(writer, &table->partitions[i], &flat) &&
                  write_padded(writer, (struct slice){flat.index, flat.index_size}) &&
                  write_padded(writer, (struct slice){flat.records, flat.records_size});
    return written;
}

static bool write_intervals(struct writer *writer)
{
    struct slice sections[INTERVAL_SECTIONS];

    intervals_get_sections(writer->table, sections);
    for (size_t i = 0; i < INTERVAL_SECTIONS; i++)
        add_section(&writer->directory, i, sections[i]);

    bool written = write_front(writer);
    for (size_t i = 0; written && i < INTERVAL_SECTIONS; i++)
        written = write_padded(writer, sections[i]);
    return written;
}

static bool copy_file(struct writer *writer, const struct storage *storage)
{
    char bytes[256 * KIB];

    for (uint64_t at = 0; at < storage->file_size; at += sizeof bytes) {
        size_t size = MIN(sizeof bytes, storage->file_size - at);

        if (!read_all_at(storage->file->fd, at, bytes, size) ||
            !write_bytes(writer, (struct slice){bytes, size}))
            return false;
    }
    return true;
}

static bool has_file(const struct table *table)
{
    return table->storage != NULL && table->storage->file != NULL;
}

bool snapshot_write(const struct table *table, int fd, struct progress *progress)
{
    struct writer writer = {table, fd, progress, .piece.huge = true};
    bool written = has_file(table)                  ? copy_file(&writer, table->storage)
                   : table->match->store->is_hashed ? write_partitions(&writer)
                                                    : write_intervals(&writer);

    written = written && write_piece(&writer);
    partition_builder_free(&writer.builder);
    buf_free(&writer.records);
    buf_free(&writer.front);
    buf_free(&writer.piece);
    return written;
}

static bool fill_file(const void *contents, int fd)
{
    const struct writer *order = contents;

    return snapshot_write(order->table, fd, order->progress);
}

bool snapshot_save(const struct table *table, const char *path, mode_t mode,
                   struct progress *progress, struct error *error)
{
    return replace_file(path, mode, fill_file, &(struct writer){table, .progress = progress},
                        error);
}

bool snapshot_link(const struct table *table, const char *path, mode_t mode)
{
    return has_file(table) && replace_by_link(path, mode, table->storage->file->fd);
}

int snapshot_fd(const struct table *table)
{
    return has_file(table) ? table->storage->file->fd : -1;
}
