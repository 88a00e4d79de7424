/*
 * What comes between a request and its lookups: finding the table or the field, and checking the
 * client and the keys. When one of these returns false or NULL, it has written an error.
 */
#pragma once

#include "proto/session.h"

bool session_check_role(struct session *session, enum role needed);

/* With a token for the metrics, they and the stats need that one or another. */
bool session_check_monitoring(struct session *session);

bool session_check_ready(struct session *session);

/* Takes no field. */
static inline const struct table_entry *session_view_find_table(struct session *session,
                                                                struct slice name)
{
    const struct table_entry *entry = view_find(session->worker->view, name);

    if (UNLIKELY(entry == NULL || !access_reads(&session->grant, entry)))
        return NULL;
    if (UNLIKELY(session->tracking.is_on))
        tracking_note(&session->tracking, entry);
    return entry;
}

const struct table_entry *session_view_find_field(struct session *session, struct slice name);

/*
 * Finds a table, or TABLE.FIELD, that the client may read and that an answer will depend on. It
 * writes no error. The entry of a field lasts until the next is found, and may cost a flush.
 */
static inline const struct table_entry *session_view_find(struct session *session,
                                                          struct slice name)
{
    const struct table_entry *entry = session_view_find_table(session, name);

    return LIKELY(entry != NULL) ? entry : session_view_find_field(session, name);
}

/*
 * Gives the entry for some fields of a table that has data, in the same way. `fault` is that of a
 * column which the table lacks.
 */
const struct table_entry *session_fields(struct session *session, const struct table_entry *table,
                                         struct wanted_fields wanted, enum fault fault);

/* Returns the table, if the client may read and the daemon is ready. It may have no data yet. */
const struct table_entry *session_find_table(struct session *session, struct slice name);

bool session_check_loaded(struct session *session, const struct table_entry *entry);

/* Does the work of both, and so returns a table in which keys can be looked up. */
const struct table_entry *session_table(struct session *session, struct slice name);

/* Fails for a table whose rows cannot be listed or counted. */
bool session_check_listable(struct session *session, const struct table_entry *entry);

/* As session_table(), but it fails unless all the table's rows are here to be listed. */
const struct table_entry *session_whole_table(struct session *session, struct slice name);

void session_refuse_key(struct session *session, const struct table_entry *entry, struct slice key);

/*
 * Checks that the key is within the size limit, belongs to this shard, and is of the kind that the
 * table matches. For any other key, a miss would be a false one.
 */
static inline bool session_check_key(struct session *session, const struct table_entry *entry,
                                     struct slice key)
{
    if (LIKELY(key.len <= MAX_KEY && table_entry_owns(entry, key) &&
               (LIKELY(!entry->checks_keys) || table_accepts(entry->current->table, key))))
        return true;
    session_refuse_key(session, entry, key);
    return false;
}

/* These check a request of several keys, which is answered entirely or not at all. */
bool session_check_count(struct session *session, size_t count);
bool session_check_keys(struct session *session, const struct table_entry *entry,
                        const struct slice *keys, size_t count);

/*
 * A pipeline is mostly one request repeated with different keys. So after a lookup, a protocol may
 * look for requests that start with the same bytes, and skip straight to their keys. This counts,
 * checks and queues one of those. It returns false when the output is full.
 */
static ALWAYS_INLINE bool session_queue_repeat(struct session *session, struct slice key,
                                               struct pending_lookup pending)
{
    session_count(session);
    if (session_check_key(session, pending.entry, key))
        session_queue_lookup(session, key, pending);
    return !output_is_full(&session->output);
}

/*
 * Redis and memcached have one name space for keys. A name there is a key of the default table or,
 * if there is none, TABLE:KEY. This returns the table's name and leaves the key in *name.
 */
static inline struct slice session_split_name(const struct session *session, struct slice *name)
{
    const char *default_table = session->worker->view->default_table;

    return default_table != NULL ? slice_of(default_table) : slice_cut(name, ':');
}

/* Splits such a name, and then does the work of session_table() and session_check_key(). */
const struct table_entry *session_route(struct session *session, struct slice *key);
