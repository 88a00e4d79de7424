/* Writing out a table that is finished. */
#include <errno.h>

#include "table/patch/patch.h"
#include "table/snapshot/front.h"
#include "table/storage/storage.h"

#define COPY_SIZE (256 * KIB)

/* It starts zeroed. */
struct flattener {
    struct part_builder builder;
    struct buf records;
};

/* A patched part is written as if it had been built whole. The result lasts until the next call. */
static bool flatten(struct flattener *flattener, const struct part *part, struct part *flat)
{
    struct part_builder *builder = &flattener->builder;

    *flat = *part;
    if (!part_is_patched(part))
        return true;
    if (!patch_flatten(builder, part) ||
        buf_reserve(&flattener->records, builder->records_size + 1) == NULL) {
        errno = ENOMEM;
        return false;
    }
    part_builder_write(builder, 0, flattener->records.data);
    *flat = (struct part){
        builder->index.data, flattener->records.data,      part->seed,
        part->buckets,       (uint32_t)builder->index.len, (uint32_t)builder->records_size,
        .keys = part->keys};
    return true;
}

static bool write_front(const struct table *table, struct flattener *flattener, snapshot_sink *sink,
                        void *context)
{
    struct front front = {0};
    struct buf bytes = {0};
    struct part flat;

    for (size_t i = 0; i < table_part_count(table); i++) {
        if (!flatten(flattener, &table->parts[i], &flat))
            return false;
        front_add_part(&front, table, i, &flat);
    }
    front_format(&front, table, &bytes);
    errno = ENOMEM;

    bool written = !bytes.failed && sink(context, buf_slice(&bytes));
    buf_free(&bytes);
    return written;
}

static bool copy_file(const struct storage *storage, snapshot_sink *sink, void *context)
{
    char bytes[COPY_SIZE];

    for (uint64_t at = 0; at < storage->file_size; at += sizeof bytes) {
        size_t size = MIN(sizeof bytes, storage->file_size - at);

        if (!read_all_at(storage->file->fd, at, bytes, size) ||
            !sink(context, (struct slice){bytes, size}))
            return false;
    }
    return true;
}

int snapshot_file(const struct table *table)
{
    return table->storage != NULL && table->storage->file != NULL ? table->storage->file->fd : -1;
}

bool snapshot_stream(const struct table *table, snapshot_sink *sink, void *context)
{
    struct flattener flattener = {0};
    struct part flat;

    if (snapshot_file(table) >= 0)
        return copy_file(table->storage, sink, context);

    bool written = write_front(table, &flattener, sink, context);
    for (size_t i = 0; written && i < table_part_count(table); i++)
        written = flatten(&flattener, &table->parts[i], &flat) &&
                  sink(context, (struct slice){flat.index, flat.index_size}) &&
                  sink(context, (struct slice){flat.records, flat.records_size});
    part_builder_free(&flattener.builder);
    buf_free(&flattener.records);
    return written;
}
