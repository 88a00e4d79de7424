#include "table/storage/access.h"

#include <errno.h>

#include "table/engine.h"
#include "table/hashing.h"
#include "table/storage/wrap.h"

#define WINDOW_SIZE (64 * KIB)

/* In lookup->row, in place of the number of a read. */
#define NO_READ UINT32_MAX

static bool is_in_file(const struct table *table)
{
    return table->storage != NULL && table->storage->file != NULL;
}

/* A read that was cancelled, or had no memory, says nothing about the table. */
static bool succeeded(const struct table *table, int failure, struct workspace *workspace)
{
    if (failure == 0)
        return true;
    workspace->failure = failure;
    if (failure != ECANCELED && failure != ENOMEM) {
        table->storage->last_cause = failure;
        table->storage->failures++;
    }
    return false;
}

struct read_failures access_failures(const struct table *table)
{
    if (table->storage == NULL || table->storage->failures == 0)
        return (struct read_failures){0};
    return (struct read_failures){table->storage->failures,
                                  storage_cause(table->storage->last_cause)};
}

static struct slice stored_key(const struct table *table, struct slice key, char folded[MAX_KEY])
{
    return table->fold_case != FOLD_NONE ? fold_key(table->fold_case, key, folded) : key;
}

static uint32_t add_read(const struct table *table, struct slice key, struct workspace *workspace)
{
    char folded[MAX_KEY];
    uint64_t hash;

    if (key.len > MAX_KEY)
        return NO_READ;

    const struct part *part = table_route(table, stored_key(table, key, folded), &hash);
    size_t offset = table->engine->find(part, hash);
    if (offset == NO_RECORD)
        return NO_READ;

    size_t number = (size_t)(part - table->parts);
    const struct place *place = &table->storage->places[number];
    uint32_t read = workspace_add(workspace, table->storage->file, place->start + offset,
                                  place_read_size(place, offset));
    workspace->seeds[read] = record_seed(table, number, offset);
    return read;
}

size_t access_begin_lookups(const struct table *table, struct lookup *lookups, size_t count,
                            struct workspace *workspace)
{
    size_t taken = 0;

    if (!is_in_file(table)) {
        table_lookup(table, lookups, count);
        return count;
    }
    for (; taken < count && workspace_has_room(workspace); taken++)
        lookups[taken].row = add_read(table, lookups[taken].key, workspace);
    return taken;
}

/* The checksum comes before the keys are compared, because a damaged key would look like a miss. */
static int compare_read(const struct table *table, struct lookup *lookup,
                        const struct workspace *workspace)
{
    char folded[MAX_KEY];
    struct slice bytes;
    struct pair pair;

    lookup->found = false;
    if (lookup->row == NO_READ)
        return 0;

    int failure = workspace_result(workspace, lookup->row, &bytes);
    if (failure != 0)
        return failure;
    if (open_record(table, workspace->seeds[lookup->row], bytes, &pair) == 0)
        return EBADMSG;
    lookup->found = slice_equal(pair.key, stored_key(table, lookup->key, folded));
    lookup->value = pair.value;
    lookup->json = pair.json;
    return 0;
}

bool access_end_lookup(const struct table *table, struct lookup *lookup, size_t wanted,
                       struct workspace *workspace)
{
    int failure = is_in_file(table) ? compare_read(table, lookup, workspace) : 0;

    if (failure == 0 && lookup->found)
        failure = unpack_value(table, &workspace->unpacker, wanted, &lookup->value);
    return succeeded(table, failure, workspace);
}

/* Gives the part's bytes from the cursor on, as far as the window goes. It ends at a bound. */
static int read_window(const struct table *table, struct table_cursor at, struct slice *bytes,
                       struct workspace *workspace)
{
    const struct place *place = &table->storage->places[at.part];
    struct window_place *window = &workspace->window;

    if (window->serial != table->serial || window->part != at.part || at.offset < window->start ||
        at.offset >= window->end) {
        size_t size = workspace->window_size != 0 ? workspace->window_size : WINDOW_SIZE;
        size_t first = at.offset - at.offset % size;
        size_t last = MIN(first + size, table->parts[at.part].records_size) - 1;

        workspace_begin(workspace);
        *window = (struct window_place){table->serial, at.part, first,
                                        place_bound_before(place, last)[1]};
        workspace_add(workspace, table->storage->file, place->start + first, window->end - first);
        workspace_read(workspace);
    }

    int failure = workspace_result(workspace, 0, bytes);
    if (failure == 0)
        *bytes = slice_from(*bytes, at.offset - window->start);
    return failure;
}

/* Moves the cursor past the record. The value is left packed. */
static int read_record(const struct table *table, struct table_cursor *cursor, struct pair *pair,
                       struct workspace *workspace)
{
    struct slice bytes;
    int failure = read_window(table, *cursor, &bytes, workspace);

    if (failure != 0)
        return failure;

    size_t size = open_record(table, record_seed(table, cursor->part, cursor->offset), bytes, pair);
    cursor->offset += size;
    return size > 0 ? 0 : EBADMSG;
}

bool access_row(const struct table *table, struct table_cursor at, struct pair *pair,
                struct workspace *workspace)
{
    int failure = 0;

    if (is_in_file(table))
        failure = read_record(table, &at, pair, workspace);
    else
        *pair = record_read(part_record(&table->parts[at.part], at.offset));
    if (failure == 0)
        failure = unpack_value(table, &workspace->unpacker, MAX_VALUE, &pair->value);
    return succeeded(table, failure, workspace);
}

static bool fail_and_skip(const struct table *table, struct table_cursor *cursor, int failure,
                          struct workspace *workspace)
{
    cursor->offset = place_bound_before(&table->storage->places[cursor->part], cursor->offset)[1];
    return succeeded(table, failure, workspace);
}

/* A lost page reads as zeros, just as padding does. So it is the bounds that say which is which. */
bool access_seek_row(const struct table *table, struct table_cursor *cursor,
                     struct workspace *workspace)
{
    struct slice bytes;

    if (!is_in_file(table))
        return table_seek_row(table, cursor);
    for (; cursor->part < table_part_count(table); cursor->part++, cursor->offset = 0) {
        const struct place *place = &table->storage->places[cursor->part];

        while (cursor->offset < table->parts[cursor->part].records_size) {
            int failure = read_window(table, *cursor, &bytes, workspace);
            if (failure == 0 && bytes.data[0] != 0)
                return true;

            const uint32_t *bound = place_bound_before(place, cursor->offset);
            if (!place_is_padding(place, bound))
                return fail_and_skip(table, cursor, failure != 0 ? failure : EBADMSG, workspace);
            cursor->offset = bound[1];
        }
    }
    return false;
}

bool access_next(const struct table *table, struct table_cursor *cursor, struct pair *pair,
                 struct workspace *workspace)
{
    if (table->storage == NULL)
        return table_next(table, cursor, pair);
    if (!is_in_file(table)) {
        if (!table_next(table, cursor, pair))
            return false;
    } else {
        if (!access_seek_row(table, cursor, workspace))
            return false;

        int failure = read_record(table, cursor, pair, workspace);
        if (failure != 0)
            return fail_and_skip(table, cursor, failure, workspace);
    }
    return succeeded(table, unpack_value(table, &workspace->unpacker, MAX_VALUE, &pair->value),
                     workspace);
}

/* A checksum cannot tell a wrong cursor from damage, so this walks there from a bound. */
bool access_has_row_at(const struct table *table, struct table_cursor cursor,
                       struct workspace *workspace)
{
    struct pair pair;

    if (!is_in_file(table))
        return table_has_row_at(table, cursor);
    if (cursor.part >= table_part_count(table) ||
        cursor.offset >= table->parts[cursor.part].records_size)
        return false;

    struct table_cursor at = {
        cursor.part, *place_bound_before(&table->storage->places[cursor.part], cursor.offset)};
    while (access_seek_row(table, &at, workspace) && at.part == cursor.part)
        if (at.offset >= cursor.offset ||
            !succeeded(table, read_record(table, &at, &pair, workspace), workspace))
            return at.offset == cursor.offset;
    return false;
}
