#include "proto/checks.h"

bool session_check_role(struct session *session, enum role needed)
{
    if (session->grant.role >= needed)
        return true;

    struct denial denial = access_denial(session->worker->view, &session->grant);
    session_fail(session, denial.fault, "%s", denial.message);
    return false;
}

bool session_check_monitoring(struct session *session)
{
    bool may = session->grant.has_token || session->worker->view->tokens.metrics.len == 0;

    if (!may)
        session_fail(session, FAULT_UNAUTHORIZED, "this needs the metrics token");
    return may;
}

bool session_check_ready(struct session *session)
{
    if (!session->worker->view->ready)
        session_fail(session, FAULT_NOT_READY, "the tables are still loading; try again shortly");
    return session->worker->view->ready;
}

/* Gives the first path that the table has no column for, or NULL. */
static const struct slice *unknown_path(const struct table_entry *table,
                                        const struct wanted_fields *wanted)
{
    for (size_t i = 0; i < wanted->count; i++)
        if (!field_resolve(table->current->info.columns, wanted->paths[i], &(struct field){0}))
            return &wanted->paths[i];
    return NULL;
}

static const struct table_entry *find_fields(struct session *session,
                                             const struct table_entry *table,
                                             const struct wanted_fields *wanted)
{
    struct worker_context *worker = session->worker;
    const struct table_entry *entry = fields_find(&worker->fields, worker->view, table, wanted);

    if (LIKELY(entry != NULL) || unknown_path(table, wanted) != NULL)
        return entry;
    session_flush(session);
    entry = fields_add(&worker->fields, worker->view, table, wanted);
    session->output.text.failed |= entry == NULL;
    return entry;
}

static void refuse_field(struct session *session, const struct table_entry *table,
                         struct slice path, enum fault fault)
{
    struct error cause;

    field_explain_failure(table->current->info.columns, path, &cause);
    session_fail(session, fault, "table %s %s", table->name.data, cause.text);
}

const struct table_entry *session_fields(struct session *session, const struct table_entry *table,
                                         struct wanted_fields wanted, enum fault fault)
{
    const struct table_entry *entry =
        table->projection == NULL ? find_fields(session, table, &wanted) : NULL;

    if (table->projection != NULL)
        session_fail(session, FAULT_BAD_REQUEST,
                     "a field has no fields of its own; ask table %s for paths such as a.b",
                     table->name.data);
    else if (entry == NULL && unknown_path(table, &wanted) != NULL)
        refuse_field(session, table, *unknown_path(table, &wanted), fault);
    return entry;
}

/*
 * Returns the table, and leaves the path in *name. A table that has no data yet has no columns to
 * tell.
 */
static const struct table_entry *split_field(struct session *session, struct slice *name,
                                             char room[MAX_KEY])
{
    const char *dot = memchr(name->data, '.', MIN(name->len, MAX_TABLE_NAME + 1));
    const struct table_entry *table =
        dot != NULL ? session_view_find_table(session, slice_between(name->data, dot)) : NULL;

    if (table != NULL && table->current != NULL)
        *name = fields_decode_path(table->current->info.columns,
                                   slice_between(dot + 1, slice_end(*name)), room);
    return table;
}

const struct table_entry *session_view_find_field(struct session *session, struct slice name)
{
    char room[MAX_KEY];
    const struct table_entry *table = split_field(session, &name, room);

    if (table == NULL || table->current == NULL)
        return table;
    return find_fields(session, table, &(struct wanted_fields){render_field, 0, &name, 1});
}

static NO_INLINE void refuse_table(struct session *session, struct slice name)
{
    char room[MAX_KEY];
    const struct table_entry *table = split_field(session, &name, room);

    if (table != NULL)
        refuse_field(session, table, name, FAULT_NO_SUCH_TABLE);
    else if (session->grant.reads_all)
        session_fail(session, FAULT_NO_SUCH_TABLE, "there is no table %s", QUOTED(name));
    else
        session_refuse_unseen(session);
}

const struct table_entry *session_find_table(struct session *session, struct slice name)
{
    const struct table_entry *entry = session_view_find(session, name);

    if (UNLIKELY(entry == NULL) && session_check_role(session, ROLE_READ) &&
        session_check_ready(session))
        refuse_table(session, name);
    return entry;
}

bool session_check_loaded(struct session *session, const struct table_entry *entry)
{
    if (UNLIKELY(entry->current == NULL))
        session_fail(session, FAULT_NOT_READY,
                     "table %s has not been loaded yet; phfctl status says why", entry->name.data);
    return entry->current != NULL;
}

bool session_check_listable(struct session *session, const struct table_entry *entry)
{
    if (entry->layers != NULL)
        session_fail(
            session, FAULT_BAD_REQUEST,
            "table %s is made of layers, so it cannot be listed or counted; ask each of its layers",
            entry->name.data);
    return entry->layers == NULL;
}

const struct table_entry *session_table(struct session *session, struct slice name)
{
    const struct table_entry *entry = session_find_table(session, name);

    return entry != NULL && session_check_loaded(session, entry) ? entry : NULL;
}

const struct table_entry *session_whole_table(struct session *session, struct slice name)
{
    const struct table_entry *entry = session_table(session, name);

    if (entry == NULL || !session_check_listable(session, entry))
        return NULL;
    if (entry->shard == NULL || entry->shard->count == 1)
        return entry;
    session_fail(session, FAULT_WRONG_SHARD,
                 "this shard has only a part of table %s; send DBSIZE or SCAN to each shard",
                 entry->name.data);
    return NULL;
}

/*
 * A proxy or a cluster client routes TABLE.FIELD:KEY by all of that, and so may have chosen any
 * shard.
 */
static void refuse_foreign_key(struct session *session, const struct table_entry *entry,
                               struct slice key)
{
    const char *table = entry->name.data;
    const struct shard *shard = session->worker->view->shard;

    if (entry->projection != NULL && entry->projection->render == render_field &&
        (session->protocol->redirect != NULL || !shard_is_in_cluster(shard))) {
        session_fail(session, FAULT_WRONG_SHARD,
                     "key %s belongs to another shard, and a field's name changes where it is "
                     "sent; use HGET %s:KEY FIELD, or ask that shard",
                     QUOTED(key), table);
    } else if (!shard_is_in_cluster(shard)) {
        session_fail(session, FAULT_WRONG_SHARD,
                     "key %s belongs to another shard; ask through the proxy", QUOTED(key));
    } else if (session->protocol->redirect != NULL) {
        session->protocol->redirect(session, table, key);
    } else {
        const struct address *node = &shard->nodes[shard_owner(shard, table, key)];

        session_fail(session, FAULT_WRONG_SHARD, "key %s belongs to the shard %s:%s; ask that one",
                     QUOTED(key), node->host, node->port);
    }
}

void session_refuse_key(struct session *session, const struct table_entry *entry, struct slice key)
{
    if (key.len > MAX_KEY)
        session_fail(session, FAULT_TOO_LARGE, "the key has %zu bytes; the limit is 4 KiB",
                     key.len);
    else if (table_entry_owns(entry, key))
        session_fail(session, FAULT_BAD_REQUEST, "key %s is not %s, as table %s needs", QUOTED(key),
                     entry->current->info.match->accepted, entry->name.data);
    else
        refuse_foreign_key(session, entry, key);
}

bool session_check_count(struct session *session, size_t count)
{
    if (count > MAX_REQUEST_KEYS)
        session_fail(session, FAULT_TOO_LARGE, "a request may have %d keys; split it",
                     MAX_REQUEST_KEYS);
    return count <= MAX_REQUEST_KEYS;
}

bool session_check_keys(struct session *session, const struct table_entry *entry,
                        const struct slice *keys, size_t count)
{
    bool admitted = session_check_count(session, count);

    for (size_t i = 0; admitted && i < count; i++)
        admitted = session_check_key(session, entry, keys[i]);
    return admitted;
}

const struct table_entry *session_route(struct session *session, struct slice *key)
{
    struct slice whole = *key;
    struct slice name = session_split_name(session, key);

    if (UNLIKELY(slice_end(name) == slice_end(whole))) {
        if (session_check_role(session, ROLE_READ))
            session_fail(session, FAULT_NO_SUCH_TABLE,
                         "key %s names no table; write TABLE:KEY, or set default-table",
                         QUOTED(whole));
        return NULL;
    }

    const struct table_entry *entry = session_table(session, name);
    return entry != NULL && session_check_key(session, entry, *key) ? entry : NULL;
}
