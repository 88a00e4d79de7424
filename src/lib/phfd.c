#include "lib/phfd.h"

#include <errno.h>
#include <stdlib.h>

#include "base/utf8.h"
#include "lib/handle.h"
#include "table/engines/recursive.h"
#include "table/redirect.h"

static struct phfd_table *refuse_open(struct phfd_error *error, int code, const char *message)
{
    if (error != NULL) {
        error->code = code;
        utf8_printable(slice_of(message), error->message, sizeof error->message);
    }
    return NULL;
}

struct phfd_table *phfd_open(const char *path, unsigned flags, struct phfd_error *error)
{
    bool checks_networks = flags & PHFD_CHECK_NETWORKS;

    flags &= ~PHFD_CHECK_NETWORKS;
    if (path == NULL || (flags != 0 && flags != PHFD_COPY && flags != PHFD_MAP))
        return refuse_open(error, PHFD_BAD_CALL,
                           "phfd_open() needs a path, and 0, PHFD_COPY or PHFD_MAP");

    struct phfd_table *handle = calloc(1, sizeof *handle);
    if (handle == NULL)
        return refuse_open(error, PHFD_SYSTEM, "out of memory");
    handle->checks_networks = checks_networks;
    if (follower_open(&handle->follower, path,
                      flags == PHFD_COPY  ? COPY_ALWAYS
                      : flags == PHFD_MAP ? MAP_ALWAYS
                                          : MAP_IF_PUBLISHED))
        return handle_settle(handle);

    const struct error *trouble = &handle->follower.trouble;
    refuse_open(error, trouble->transient ? PHFD_SYSTEM : PHFD_BAD_FILE, trouble->text);
    phfd_close(handle);
    return NULL;
}

/* It is for the same field, and has no table yet. */
static struct phfd_table *new_handle_like(const struct phfd_table *other)
{
    struct phfd_table *handle = calloc(1, sizeof *handle);

    if (handle != NULL)
        handle->checks_networks = other->checks_networks;
    if (handle == NULL || other->path == NULL || (handle->path = strdup(other->path)) != NULL)
        return handle;
    free(handle);
    return NULL;
}

struct phfd_table *phfd_dup(struct phfd_table *table)
{
    struct phfd_table *handle = new_handle_like(table);

    if (handle == NULL)
        return NULL;
    follower_dup(&handle->follower, &table->follower);
    return handle_settle(handle);
}

struct phfd_table *phfd_pin(struct phfd_table *table)
{
    struct phfd_table *handle = new_handle_like(table);

    if (handle == NULL)
        return NULL;
    handle_follow(table);
    follower_pin(&handle->follower, &table->follower);
    return handle_settle(handle);
}

void phfd_close(struct phfd_table *table)
{
    if (table == NULL)
        return;
    follower_close(&table->follower);
    workspace_free(&table->workspace);
    arena_free(&table->kept);
    buf_free(&table->location);
    projection_unref(table->field);
    free(table->path);
    free(table);
}

const char *phfd_message(const struct phfd_table *table)
{
    return table->error.text;
}

static ALWAYS_INLINE int give(const struct lookup *lookup, struct phfd_value *value)
{
    *value = (struct phfd_value){lookup->value.data, lookup->value.len, lookup->json};
    return PHFD_FOUND;
}

/* The end of a bad name may still match, so even a hit has its key judged. */
static ALWAYS_INLINE int answer_simply(struct phfd_table *handle, bool is_exact,
                                       const struct lookup *lookup, struct phfd_value *value)
{
    bool is_good = LIKELY(lookup->key.len <= MAX_KEY) && (is_exact || lookup->is_accepted);
    int result = is_good ? PHFD_MISS : handle_judge_key(handle, lookup->key);

    if (result != PHFD_MISS || !lookup->found)
        return result;
    return UNLIKELY(lookup_met_damage(lookup)) ? handle_fail_to_read(handle, EBADMSG)
                                               : give(lookup, value);
}

static NO_INLINE int get(struct phfd_table *handle, const void *key, size_t key_len,
                         struct phfd_value *value)
{
    struct lookup lookup;

    lookup.key = key_of(key, key_len);
    handle_follow(handle);
    if (LIKELY(handle->is_simple)) {
        table_lookup(handle->follower.table, &lookup, 1);
        return answer_simply(handle, handle->follower.table->probes_keys_as_asked, &lookup, value);
    }

    struct asking asking = {&lookup, 1, &handle->workspace, handle->follower.table,
                            .projection = handle->field};
    int result = handle_check(handle);
    result = result == 0 ? handle_answer(handle, &asking, 0) : result;
    return result == PHFD_FOUND ? give(&lookup, value) : result;
}

/* This is the engine's own lookup, inlined so that its answer goes straight to the caller. */
static ALWAYS_INLINE int get_usual(struct phfd_table *handle, struct slice key,
                                   struct phfd_value *value)
{
    struct pair pair;

    if (UNLIKELY(follower_is_due(&handle->follower)))
        return get(handle, key.data, key.len, value);

    enum probed outcome =
        probe_key(handle->usual, key, &pair,
                  (struct probe_steps){.last = recursive_step, .last_does_all = true});
    if (outcome == PROBED_HIT) {
        *value = (struct phfd_value){pair.value.data, pair.value.len, pair.json};
        return PHFD_FOUND;
    }
    return outcome == PROBED_MISS ? PHFD_MISS : handle_fail_to_read(handle, EBADMSG);
}

/* This is compiled by itself, as it needs fewer registers. */
static NO_INLINE int get_short(struct phfd_table *handle, const void *key, size_t key_len,
                               struct phfd_value *value)
{
    if (key_len - 1 >= 16)
        __builtin_unreachable();
    return get_usual(handle, (struct slice){key, key_len}, value);
}

static NO_INLINE int get_long(struct phfd_table *handle, const void *key, size_t key_len,
                              struct phfd_value *value)
{
    if (UNLIKELY(key_len <= 16 || key_len > MAX_KEY))
        return get(handle, key, key_len, value);
    return get_usual(handle, (struct slice){key, key_len}, value);
}

int phfd_get(struct phfd_table *table, const void *key, size_t key_len, struct phfd_value *value)
{
    if (UNLIKELY(table->usual == NULL))
        return get(table, key, key_len, value);
    return key_len - 1 < 16 ? get_short(table, key, key_len, value)
                            : get_long(table, key, key_len, value);
}

static void get_batch(struct phfd_table *handle, struct asking asking, struct phfd_value *values,
                      int *results)
{
    struct lookup *lookups = asking.lookups;

    if (handle->is_simple) {
        bool is_exact = asking.table->probes_keys_as_asked;

        table_lookup(asking.table, lookups, asking.count);
        for (size_t i = 0; i < asking.count; i++)
            results[i] = answer_simply(handle, is_exact, &lookups[i], &values[i]);
        return;
    }
    for (size_t i = 0; i < asking.count; i++)
        if ((results[i] = handle_answer(handle, &asking, i)) == PHFD_FOUND &&
            (results[i] = handle_keep(handle, &lookups[i].value)) == PHFD_FOUND)
            give(&lookups[i], &values[i]);
}

int phfd_get_many(struct phfd_table *table, const struct phfd_key *keys, size_t count,
                  struct phfd_value *values, int *results)
{
    struct lookup lookups[LOOKUP_BATCH];

    if (handle_begin_batch(table, results, count) != 0)
        return table->batch_failure;
    for (size_t done = 0; done < count; done += LOOKUP_BATCH)
        get_batch(table, handle_ask(table, keys + done, count - done, lookups), values + done,
                  results + done);
    return table->batch_failure;
}

int phfd_redirect(struct phfd_table *table, const void *url, size_t url_len,
                  struct phfd_value *location)
{
    struct lookup lookup = {.key = key_of(url, url_len)};

    handle_follow(table);

    struct asking asking = {&lookup, 1, &table->workspace, table->follower.table,
                            .projection = table->field};
    int result = handle_check(table);
    if (result != 0 || (result = handle_answer(table, &asking, 0)) != PHFD_FOUND)
        return result;

    unsigned status = redirect_of(asking.table, &lookup, &table->location);
    if (status == 0)
        return handle_fail(table, PHFD_BAD_CALL, "for %s, " NO_REDIRECT, QUOTED(lookup.key));
    *location = (struct phfd_value){buf_slice(&table->location).data, table->location.len, false};
    return table->location.failed ? handle_fail_to_read(table, ENOMEM) : (int)status;
}

int phfd_describe(struct phfd_table *table, struct phfd_info *info)
{
    const struct follower *follower = &table->follower;

    handle_follow(table);
    if (follower->table == NULL)
        return handle_check(table);

    struct table_info facts = table_info(follower->table);
    *info = (struct phfd_info){facts.match->name, facts.keys, facts.digest,
                               error_is_set(&follower->trouble) ? follower->trouble.text : NULL};
    return 0;
}

int phfd_get_label(struct phfd_table *table, struct phfd_label *label)
{
    handle_follow(table);
    if (table->follower.table == NULL)
        return handle_check(table);

    const struct label *own = &table->follower.table->label;
    *label = (struct phfd_label){own->text, own->built_at};
    return 0;
}

int phfd_has_literal_keys(struct phfd_table *table)
{
    handle_follow(table);
    return table->follower.table != NULL && table->follower.table->probes_keys_as_asked;
}

int phfd_is_utf8(const void *data, size_t len)
{
    return is_ascii(key_of(data, len)) || utf8_valid(key_of(data, len));
}

/* Damaged rows may look like padding, and then only their count shows that they are gone. */
int phfd_next(struct phfd_table *pinned, struct phfd_key *key, struct phfd_value *value)
{
    const struct table *table = pinned->follower.table;
    struct pair pair;

    if (!pinned->follower.is_pinned)
        return handle_fail(pinned, PHFD_BAD_CALL, "%s",
                           "phfd_next() needs a handle from phfd_pin()");
    if (handle_check(pinned) != 0)
        return pinned->batch_failure;
    if (table->layers != NULL)
        return handle_fail(pinned, PHFD_BAD_CALL, "%s",
                           "a layered table cannot be listed; list its layers");
    pinned->cursor.workspace = &pinned->workspace;
    pinned->cursor.projection = pinned->field;
    while (pinned->workspace.failure == 0 && table_next(table, &pinned->cursor, &pair)) {
        pinned->rows_visited++;
        if (pair.value.data == NULL)
            continue;
        *key = (struct phfd_key){pair.key.data, pair.key.len};
        *value = (struct phfd_value){pair.value.data, pair.value.len, pair.json};
        return PHFD_FOUND;
    }
    if (pinned->workspace.failure != 0)
        return handle_fail_to_read(pinned, pinned->workspace.failure);
    return pinned->rows_visited == table->keys ? PHFD_MISS : handle_fail_to_read(pinned, EBADMSG);
}
