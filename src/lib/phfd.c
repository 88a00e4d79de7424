#include "lib/phfd.h"

#include <errno.h>
#include <stdlib.h>

#include "base/utf8.h"
#include "lib/follow.h"
#include "table/engines/engines.h"
#include "table/engines/recursive.h"

struct phfd_table {
    const struct table *usual; /* the table, if it is plain and exact, and has the default engine */
    bool is_simple;            /* there is a table, and table_lookup() is all that it needs */
    struct follower follower;
    struct workspace workspace;
    struct buf values; /* those of a batch that would not last in the workspace */
    struct table_cursor cursor;
    uint64_t rows_visited;
    struct error error;
    int batch_failure; /* the code of the latest failure, which a batch clears at its start */
};

static struct phfd_table *settle(struct phfd_table *handle)
{
    const struct table *table = handle->follower.table;

    handle->is_simple = table != NULL && table->is_plain;
    handle->usual =
        handle->is_simple && table->probes_keys_as_asked && table->engine == &recursive_engine
            ? table
            : NULL;
    return handle;
}

/* Any call may come here, and none is to change errno. */
static NO_INLINE void look(struct phfd_table *handle)
{
    int saved = errno;

    follower_look(&handle->follower);
    settle(handle);
    errno = saved;
}

static ALWAYS_INLINE void follow(struct phfd_table *handle)
{
    if (UNLIKELY(follower_is_due(&handle->follower)))
        look(handle);
}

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
    if (path == NULL || (flags != 0 && flags != PHFD_COPY && flags != PHFD_MAP))
        return refuse_open(error, PHFD_BAD_CALL,
                           "phfd_open() needs a path, and 0, PHFD_COPY or PHFD_MAP");

    struct phfd_table *handle = calloc(1, sizeof *handle);
    if (handle == NULL)
        return refuse_open(error, PHFD_SYSTEM, "out of memory");
    if (follower_open(&handle->follower, path,
                      flags == PHFD_COPY  ? COPY_ALWAYS
                      : flags == PHFD_MAP ? MAP_ALWAYS
                                          : MAP_IF_PUBLISHED))
        return settle(handle);

    const struct error *trouble = &handle->follower.trouble;
    refuse_open(error, trouble->transient ? PHFD_SYSTEM : PHFD_BAD_FILE, trouble->text);
    phfd_close(handle);
    return NULL;
}

struct phfd_table *phfd_dup(struct phfd_table *table)
{
    struct phfd_table *handle = calloc(1, sizeof *handle);

    if (handle == NULL)
        return NULL;
    follower_dup(&handle->follower, &table->follower);
    return settle(handle);
}

struct phfd_table *phfd_pin(struct phfd_table *table)
{
    struct phfd_table *handle = calloc(1, sizeof *handle);

    if (handle == NULL)
        return NULL;
    follow(table);
    follower_pin(&handle->follower, &table->follower);
    handle->cursor.workspace = &handle->workspace;
    return settle(handle);
}

void phfd_close(struct phfd_table *table)
{
    if (table == NULL)
        return;
    follower_close(&table->follower);
    workspace_free(&table->workspace);
    buf_free(&table->values);
    free(table);
}

const char *phfd_message(const struct phfd_table *table)
{
    return table->error.text;
}

/* Evaluates to the code. Every message starts with the file's path. */
#define fail(handle, code, format, ...)                                                \
    (error_format(&(handle)->error, "%s: " format, follower_path(&(handle)->follower), \
                  __VA_ARGS__),                                                        \
     (handle)->batch_failure = (code))

static int fail_as_removed(struct phfd_table *handle)
{
    return fail(handle, PHFD_REMOVED, "%s",
                "phfd no longer publishes this table; check its configuration and its status");
}

static NO_INLINE int fail_to_read(struct phfd_table *handle, int cause)
{
    if (cause == LAYER_NOT_LOADED)
        return fail(handle, PHFD_NOT_READY, "its layer %s is not loaded yet; see phfctl status",
                    handle->workspace.failed_layer);
    if (cause == ENOMEM)
        return fail(handle, PHFD_SYSTEM, "%s", "out of memory");
    return fail(handle, PHFD_BAD_FILE, "%s; reload the daemon, or copy or build the file again",
                storage_cause(cause));
}

/* Returns PHFD_MISS if the key may be looked up. */
static NO_INLINE int judge_key(struct phfd_table *handle, struct slice key)
{
    const struct table *table = handle->follower.table;

    if (key.len > MAX_KEY)
        return fail(handle, PHFD_BAD_KEY, "the key has %zu bytes; the limit is 4 KiB", key.len);
    if (!table_accepts(table, key))
        return fail(handle, PHFD_BAD_KEY, "key %s is not %s, as the table needs", QUOTED(key),
                    table->match->accepted);
    return PHFD_MISS;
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
    int result = is_good ? PHFD_MISS : judge_key(handle, lookup->key);

    if (result != PHFD_MISS || !lookup->found)
        return result;
    return UNLIKELY(lookup_met_damage(lookup)) ? fail_to_read(handle, EBADMSG)
                                               : give(lookup, value);
}

/* This is for a table that is not simple. */
static NO_INLINE int answer(struct phfd_table *handle, struct asking *asking, size_t number,
                            struct phfd_value *value)
{
    const struct lookup *lookup = &asking->lookups[number];
    int result = asking->table != NULL ? judge_key(handle, lookup->key) : fail_as_removed(handle);

    if (result != PHFD_MISS)
        return result;
    if (!table_answer(asking, number, MAX_VALUE))
        return fail_to_read(handle, handle->workspace.failure);
    return lookup->found ? give(lookup, value) : PHFD_MISS;
}

static struct asking asking_for(struct phfd_table *handle, struct lookup *lookups, size_t count)
{
    return (struct asking){lookups, count, &handle->workspace, .table = handle->follower.table};
}

/* An empty key may come as NULL. */
static ALWAYS_INLINE struct slice key_of(const void *data, size_t len)
{
    return (struct slice){data != NULL ? data : "", len};
}

static NO_INLINE int get(struct phfd_table *handle, const void *key, size_t key_len,
                         struct phfd_value *value)
{
    struct lookup lookup;

    lookup.key = key_of(key, key_len);
    follow(handle);
    if (UNLIKELY(!handle->is_simple)) {
        struct asking asking = asking_for(handle, &lookup, 1);

        return answer(handle, &asking, 0, value);
    }
    table_lookup(handle->follower.table, &lookup, 1);
    return answer_simply(handle, handle->follower.table->probes_keys_as_asked, &lookup, value);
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
    return outcome == PROBED_MISS ? PHFD_MISS : fail_to_read(handle, EBADMSG);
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

/* The buffer may still move, so place_values() sets the pointers once all are in it. */
static int keep_value(struct phfd_table *handle, const struct phfd_value *value)
{
    buf_add(&handle->values, (struct slice){value->data, value->len});
    return handle->values.failed ? fail_to_read(handle, ENOMEM) : PHFD_FOUND;
}

static void place_values(const struct phfd_table *handle, size_t count, struct phfd_value *values,
                         const int *results)
{
    const char *at = buf_slice(&handle->values).data;

    for (size_t i = 0; i < count; i++) {
        if (results[i] == PHFD_FOUND) {
            values[i].data = at;
            at += values[i].len;
        }
    }
}

static void get_batch(struct phfd_table *handle, const struct phfd_key *keys, size_t count,
                      struct phfd_value *values, int *results)
{
    struct lookup lookups[LOOKUP_BATCH];

    for (size_t i = 0; i < count; i++)
        lookups[i].key = key_of(keys[i].data, keys[i].len);
    if (handle->is_simple) {
        bool is_exact = handle->follower.table->probes_keys_as_asked;

        table_lookup(handle->follower.table, lookups, count);
        for (size_t i = 0; i < count; i++)
            results[i] = answer_simply(handle, is_exact, &lookups[i], &values[i]);
        return;
    }

    struct asking asking = asking_for(handle, lookups, count);
    for (size_t i = 0; i < count; i++)
        if ((results[i] = answer(handle, &asking, i, &values[i])) == PHFD_FOUND)
            results[i] = keep_value(handle, &values[i]);
}

int phfd_get_many(struct phfd_table *table, const struct phfd_key *keys, size_t count,
                  struct phfd_value *values, int *results)
{
    follow(table);
    if (table->follower.table == NULL) {
        for (size_t i = 0; i < count; i++)
            results[i] = PHFD_REMOVED;
        return fail_as_removed(table);
    }
    table->batch_failure = 0;
    table->values.len = 0;
    table->values.failed = false;
    for (size_t done = 0; done < count; done += LOOKUP_BATCH)
        get_batch(table, keys + done, MIN(count - done, LOOKUP_BATCH), values + done,
                  results + done);
    if (!table->is_simple)
        place_values(table, count, values, results);
    return table->batch_failure;
}

int phfd_describe(struct phfd_table *table, struct phfd_info *info)
{
    const struct follower *follower = &table->follower;

    follow(table);
    if (follower->table == NULL)
        return fail_as_removed(table);

    struct table_info facts = table_info(follower->table);
    *info = (struct phfd_info){facts.match->name, facts.keys, facts.digest,
                               error_is_set(&follower->trouble) ? follower->trouble.text : NULL};
    return 0;
}

/* Damaged rows may look like padding, and then only their count shows that they are gone. */
int phfd_next(struct phfd_table *pinned, struct phfd_key *key, struct phfd_value *value)
{
    const struct table *table = pinned->follower.table;
    struct pair pair;

    if (!pinned->follower.is_pinned)
        return fail(pinned, PHFD_BAD_CALL, "%s", "phfd_next() needs a handle from phfd_pin()");
    if (table == NULL)
        return fail_as_removed(pinned);
    if (table->layers != NULL)
        return fail(pinned, PHFD_BAD_CALL, "%s",
                    "a layered table cannot be listed; list its layers");
    if (pinned->workspace.failure == 0 && table_next(table, &pinned->cursor, &pair)) {
        pinned->rows_visited++;
        *key = (struct phfd_key){pair.key.data, pair.key.len};
        *value = (struct phfd_value){pair.value.data, pair.value.len, pair.json};
        return PHFD_FOUND;
    }
    if (pinned->workspace.failure != 0)
        return fail_to_read(pinned, pinned->workspace.failure);
    return pinned->rows_visited == table->keys ? PHFD_MISS : fail_to_read(pinned, EBADMSG);
}
