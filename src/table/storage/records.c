#include "table/storage/records.h"

#include <errno.h>

#include "table/engines/probe.h"

#define WINDOW_SIZE (64 * KIB)

static bool is_in_file(const struct table *table)
{
    return table->storage != NULL && table->storage->file != NULL;
}

struct position records_locate(const struct table *table, struct slice key)
{
    uint64_t hash;
    const struct partition *partition = table_route(table, key, &hash);

    return (struct position){(size_t)(partition - table->partitions),
                             table->engine->find(partition, hash)};
}

/* Gives the bytes from the position to the end of the records that it lies among. */
static int view_memory(const struct table *table, struct position at, struct slice *bytes)
{
    *bytes = partition_bytes(&table->partitions[at.partition], at.offset);
    return bytes->len > 0 ? 0 : EBADMSG;
}

bool records_prepare(const struct table *table, struct slice key, struct workspace *workspace)
{
    struct position at = records_locate(table, key);
    const struct file_partition *where = &table->storage->partitions[at.partition];

    if (!is_in_file(table) || at.offset == NO_RECORD)
        return true;
    if (!workspace_has_room(workspace))
        return false;
    workspace_add(workspace, table->storage->file, where->start + at.offset,
                  file_partition_read_size(where, at.offset));
    return true;
}

static int read_prepared(const struct table *table, struct slice key, struct position at,
                         struct slice *bytes, struct workspace *workspace)
{
    uint64_t offset = table->storage->partitions[at.partition].start + at.offset;
    int failure = workspace_find(workspace, table->storage->file, offset, bytes);

    if (LIKELY(failure >= 0))
        return failure;
    workspace_begin(workspace);
    records_prepare(table, key, workspace);
    workspace_read(workspace);
    return workspace_find(workspace, table->storage->file, offset, bytes);
}

/* The checksum comes before the keys are compared, because a damaged key would look like a miss. */
int records_find(const struct table *table, struct lookup *lookup, struct workspace *workspace)
{
    struct position at = records_locate(table, lookup->key);
    struct slice bytes;
    struct pair pair;

    lookup->found = false;
    if (at.offset == NO_RECORD)
        return 0;

    int failure = is_in_file(table) ? read_prepared(table, lookup->key, at, &bytes, workspace)
                                    : view_memory(table, at, &bytes);
    if (failure != 0)
        return failure;
    if (open_record(table->storage, at, bytes, &pair) == 0)
        return EBADMSG;
    lookup->found = slice_equal(pair.key, lookup->key);
    lookup->value = pair.value;
    lookup->json = pair.json;
    return 0;
}

/*
 * Gives the partition's bytes from the position on. Those of a file end with its window, at a
 * bound.
 */
static int view(const struct table *table, struct position at, struct slice *bytes,
                struct workspace *workspace)
{
    if (!is_in_file(table))
        return view_memory(table, at, bytes);

    const struct file_partition *where = &table->storage->partitions[at.partition];
    struct held_window *window = &workspace->window;
    if (window->id != table->id || window->partition != at.partition || at.offset < window->start ||
        at.offset >= window->end) {
        size_t size = workspace->window_size != 0 ? workspace->window_size : WINDOW_SIZE;
        size_t first = at.offset - at.offset % size;
        size_t last = MIN(first + size, table->partitions[at.partition].records_size) - 1;

        workspace_begin(workspace);
        *window = (struct held_window){table->id, at.partition, first,
                                       file_partition_bound_before(where, last)[1]};
        workspace_add(workspace, table->storage->file, where->start + first, window->end - first);
        workspace_read(workspace);
    }

    int failure =
        workspace_find(workspace, table->storage->file, where->start + window->start, bytes);
    if (failure == 0)
        *bytes = slice_from(*bytes, at.offset - window->start);
    return failure;
}

/*
 * Moves past what cannot be read: to the next bound of a file, or else to the end of the partition.
 */
static bool skip(const struct table *table, struct position *at, int failure,
                 struct workspace *workspace)
{
    at->offset =
        is_in_file(table)
            ? file_partition_bound_before(&table->storage->partitions[at->partition], at->offset)[1]
            : partition_end(&table->partitions[at->partition]);
    return storage_note(table->storage, failure, workspace);
}

bool records_read_packed(const struct table *table, struct position *at, struct pair *pair,
                         struct workspace *workspace)
{
    struct slice bytes;
    int failure = view(table, *at, &bytes, workspace);
    size_t size = failure == 0 ? open_record(table->storage, *at, bytes, pair) : 0;

    at->offset += size;
    return size > 0 || skip(table, at, failure != 0 ? failure : EBADMSG, workspace);
}

bool records_unpack(const struct table *table, struct pair *pair, struct workspace *workspace)
{
    return table->storage == NULL ||
           storage_note(table->storage,
                        unpack_value(table->storage, &workspace->unpacker, MAX_VALUE, &pair->value),
                        workspace);
}

bool records_read(const struct table *table, struct position *at, struct pair *pair,
                  struct workspace *workspace)
{
    return records_read_packed(table, at, pair, workspace) &&
           records_unpack(table, pair, workspace);
}

static bool partition_leads_to(const struct table *table, size_t number,
                               const struct partition *partition, const char *record,
                               struct slice key)
{
    uint64_t hash;

    if (table_route(table, key, &hash) != &table->partitions[number])
        return false;

    struct slice found = partition_bytes(partition, table->engine->find(partition, hash));
    return found.len > 0 && found.data == record;
}

bool record_is_live(const struct table *table, size_t number, const char *record)
{
    const struct partition *partition = &table->partitions[number];

    return partition->dead_size == 0 ||
           partition_leads_to(table, number, partition, record, record_read(record).key);
}

bool records_seek(const struct table *table, struct position *at, struct workspace *workspace)
{
    struct slice bytes;

    for (; at->partition < table_partition_count(table); at->partition++, at->offset = 0) {
        while (at->offset < partition_end(&table->partitions[at->partition])) {
            int failure = view(table, *at, &bytes, workspace);

            if (failure != 0)
                return skip(table, at, failure, workspace);
            if (bytes.data[0] == storage_padding(table->storage))
                at->offset++;
            else if (record_is_live(table, at->partition, bytes.data))
                return true;
            else
                at->offset += record_size_at(bytes.data);
        }
    }
    return false;
}

bool records_start_at(const struct table *table, struct position at, struct workspace *workspace)
{
    struct slice bytes;
    struct pair pair;

    if (at.partition >= table_partition_count(table) ||
        at.offset >= partition_end(&table->partitions[at.partition]))
        return false;
    if (!is_in_file(table)) {
        if (view_memory(table, at, &bytes) != 0 ||
            open_record(table->storage, at, bytes, &pair) == 0)
            return false;

        struct position found = records_locate(table, pair.key);
        return found.partition == at.partition && found.offset == at.offset;
    }

    /* A checksum cannot tell a wrong position from damage, so this walks there from a bound. */
    struct position walk = {
        at.partition,
        *file_partition_bound_before(&table->storage->partitions[at.partition], at.offset)};
    while (records_seek(table, &walk, workspace) && walk.partition == at.partition) {
        if (walk.offset >= at.offset)
            return walk.offset == at.offset;
        if (!records_read_packed(table, &walk, &pair, workspace))
            break;
    }
    return false;
}

bool partition_verify(const struct table *table, size_t number, const struct partition *partition,
                      size_t offset, size_t records)
{
    const char *record;
    struct pair pair;
    size_t found = 0;

    for (; (record = partition_next(partition, &offset, &pair)) != NULL; found++)
        if (!partition_leads_to(table, number, partition, record, pair.key))
            return false;
    return found == records;
}
