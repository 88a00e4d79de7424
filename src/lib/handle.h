/* What the library's calls share. */
#pragma once

#include "lib/phfd.h"

#include "lib/follow.h"
#include "table/layout.h"

struct phfd_table {
    const struct table *usual; /* the table, if it is simple and exact, with the default engine */
    bool is_simple;            /* there is a table, and table_lookup() is all that it needs */
    struct follower follower;
    bool checks_networks;
    char *path;               /* NULL unless the handle is for a field */
    struct projection *field; /* that field in the present table; NULL if that lacks it */
    struct workspace workspace;
    struct arena kept; /* what the latest call has given, and would not last in the workspace */
    struct buf location;
    struct table_cursor cursor;
    uint64_t rows_visited;
    struct error error;
    int batch_failure; /* the code of the latest failure, which a batch clears at its start */
};

/* Call this whenever the handle's table may have changed. */
struct phfd_table *handle_settle(struct phfd_table *handle);

void handle_look(struct phfd_table *handle);

static ALWAYS_INLINE void handle_follow(struct phfd_table *handle)
{
    if (UNLIKELY(follower_is_due(&handle->follower)))
        handle_look(handle);
}

/* Evaluates to the code. Every message starts with the file's path. */
#define handle_fail(handle, code, format, ...)                                         \
    (error_format(&(handle)->error, "%s: " format, follower_path(&(handle)->follower), \
                  __VA_ARGS__),                                                        \
     (handle)->batch_failure = (code))

/* These return the code of the error that they set. */
int handle_fail_to_read(struct phfd_table *handle, int cause);
int handle_fail_for_field(struct phfd_table *handle, struct slice path);

/* Returns 0 if the handle has its table, and its field if it is for one. */
int handle_check(struct phfd_table *handle);

/* Returns PHFD_MISS if the key may be looked up. */
int handle_judge_key(struct phfd_table *handle, struct slice key);

/* Begins a call that gives several things. If that fails, so does each of the results. */
int handle_begin_batch(struct phfd_table *handle, int *results, size_t count);

/* Answers a lookup in a table that need not be simple. Its value lasts until the next. */
int handle_answer(struct phfd_table *handle, struct asking *asking, size_t number);

/* Makes the text last until the next call on the handle. Returns PHFD_FOUND or an error. */
int handle_keep(struct phfd_table *handle, struct slice *text);

/* An empty key may come as NULL. */
static ALWAYS_INLINE struct slice key_of(const void *data, size_t len)
{
    return (struct slice){data != NULL ? data : "", len};
}

/* Takes as many of the keys as a batch holds. */
static ALWAYS_INLINE struct asking handle_ask(struct phfd_table *handle,
                                              const struct phfd_key *keys, size_t count,
                                              struct lookup lookups[LOOKUP_BATCH])
{
    count = MIN(count, LOOKUP_BATCH);
    for (size_t i = 0; i < count; i++)
        lookups[i].key = key_of(keys[i].data, keys[i].len);
    return (struct asking){lookups, count, &handle->workspace, handle->follower.table,
                           .projection = handle->field};
}
