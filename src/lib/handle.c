#include "lib/handle.h"

#include <errno.h>

#include "table/engines/engines.h"
#include "table/kinds/address.h"

#define MAX_SPARE_MEMORY (16 * MIB)

static bool refuses_addresses(const struct phfd_table *handle)
{
    return handle->checks_networks && handle->follower.table->has_networks;
}

struct phfd_table *handle_settle(struct phfd_table *handle)
{
    const struct table *table = handle->follower.table;
    struct slice path = slice_of(handle->path != NULL ? handle->path : "");

    projection_unref(handle->field);
    handle->field = table != NULL && handle->path != NULL &&
                            field_resolve(&table->columns, path, &(struct field){0})
                        ? projection_new(&table->columns, render_field, 0, &path, 1)
                        : NULL;
    handle->is_simple = table != NULL && table->is_plain && !table_has_cells(table) &&
                        handle->path == NULL && !refuses_addresses(handle);
    handle->usual =
        handle->is_simple && table->probes_keys_as_asked && table->engine == &recursive_engine
            ? table
            : NULL;
    return handle;
}

/* Any call may come here, and none is to change errno. */
void handle_look(struct phfd_table *handle)
{
    int saved = errno;

    follower_look(&handle->follower);
    handle_settle(handle);
    errno = saved;
}

int handle_fail_to_read(struct phfd_table *handle, int cause)
{
    if (cause == LAYER_NOT_LOADED)
        return handle_fail(handle, PHFD_NOT_READY,
                           "its layer %s is not loaded yet; see phfctl status",
                           handle->workspace.failed_layer);
    if (cause == ENOMEM)
        return handle_fail(handle, PHFD_SYSTEM, "%s", "out of memory");
    if (cause == TOO_WIDE)
        return handle_fail(handle, PHFD_BAD_CALL, "%s; merge fewer fields", storage_cause(cause));
    return handle_fail(handle, PHFD_BAD_FILE,
                       "%s; reload the daemon, or copy or build the file again",
                       storage_cause(cause));
}

int handle_fail_for_field(struct phfd_table *handle, struct slice path)
{
    const struct columns *columns = &handle->follower.table->columns;
    struct error cause;

    if (field_resolve(columns, path, &(struct field){0}))
        return handle_fail_to_read(handle, ENOMEM);
    field_explain_failure(columns, path, &cause);
    return handle_fail(handle, PHFD_NO_COLUMN, "the table %s", cause.text);
}

int handle_check(struct phfd_table *handle)
{
    if (UNLIKELY(handle->follower.table == NULL))
        return handle_fail(
            handle, PHFD_REMOVED, "%s",
            "phfd no longer publishes this table; check its configuration and its status");
    return UNLIKELY(handle->path != NULL && handle->field == NULL)
               ? handle_fail_for_field(handle, slice_of(handle->path))
               : 0;
}

int handle_judge_key(struct phfd_table *handle, struct slice key)
{
    const struct table *table = handle->follower.table;

    if (refuses_addresses(handle) && is_ip_address(key))
        return handle_fail(handle, PHFD_BAD_CALL,
                           "the table has networks, but matches keys exactly, so it cannot tell "
                           "whether one covers %s; set match = ip",
                           QUOTED(key));
    if (!table_takes_length(table, key.len))
        return handle_fail(handle, PHFD_BAD_KEY, "the key has %zu bytes; the limit is 4 KiB",
                           key.len);
    if (!table_accepts(table, key))
        return handle_fail(handle, PHFD_BAD_KEY, "key %s is not %s, as the table needs",
                           QUOTED(key), table->match->accepted);
    return PHFD_MISS;
}

int handle_begin_batch(struct phfd_table *handle, int *results, size_t count)
{
    handle_follow(handle);
    if (handle->kept.used > 0)
        arena_reuse(&handle->kept,
                    MIN(MAX(handle->kept.used, handle->kept.expected), MAX_SPARE_MEMORY));
    handle->batch_failure = handle_check(handle);
    for (size_t i = 0; handle->batch_failure != 0 && i < count; i++)
        results[i] = handle->batch_failure;
    return handle->batch_failure;
}

/* A lookup that can neither wait nor fail has judged its key in passing, if that is good. */
int handle_answer(struct phfd_table *handle, struct asking *asking, size_t number)
{
    const struct table *table = asking->table;
    const struct lookup *lookup = &asking->lookups[number];
    bool is_answered = table_answer(asking, number, MAX_VALUE);
    bool is_good = lookup->key.len <= MAX_KEY && !refuses_addresses(handle) &&
                   (table->match->accepts == NULL ||
                    (table->is_plain && table->layers == NULL && lookup->is_accepted));
    int result = LIKELY(is_good) ? PHFD_MISS : handle_judge_key(handle, lookup->key);

    if (result != PHFD_MISS)
        return result;
    return is_answered ? lookup->found : handle_fail_to_read(handle, handle->workspace.failure);
}

int handle_keep(struct phfd_table *handle, struct slice *text)
{
    const struct buf *made = &handle->workspace.text;

    if (handle->follower.table->is_plain &&
        (uintptr_t)text->data - (uintptr_t)made->data >= made->capacity)
        return PHFD_FOUND;

    char *copy = arena_alloc(&handle->kept, text->len + 1);
    if (copy == NULL)
        return handle_fail_to_read(handle, ENOMEM);
    text->data = memcpy(copy, text->data, text->len);
    return PHFD_FOUND;
}
