#include "proto/checks.h"
#include "proto/resp/handlers.h"
#define ONE_OR_ZERO SLICE(":1\r\n|:0\r\n")

static NO_INLINE void answer_slow_path(struct session *session, const struct lookup *lookup)
{
    if (lookup->found)
        resp_add_value(&session->output, lookup->value);
    else
        resp_add_null(session);
}

static void answer_value(struct session *session, const struct pending_lookup *pending,
                         const struct lookup *lookup)
{
    struct buf *out = &session->output.text;

    (void)pending;
    if (lookup->found && output_has_room(&session->output, lookup->value.len + RESP_BULK_EXTRA))
        buf_commit(out, resp_write_bulk(out->data + out->len, lookup->value));
    else
        answer_slow_path(session, lookup);
}

static void answer_length(struct session *session, const struct pending_lookup *pending,
                          const struct lookup *lookup)
{
    (void)pending;
    resp_add_head(&session->output.text, ':', lookup->found ? lookup->value.len : 0);
}

/* Here pending->context holds the reply for a hit, then '|', then the reply for a miss. */
static void answer_either(struct session *session, const struct pending_lookup *pending,
                          const struct lookup *lookup)
{
    struct slice miss = pending->context;
    struct slice hit = slice_cut(&miss, '|');

    buf_add(&session->output.text, lookup->found ? hit : miss);
}

static struct pending_lookup either(struct slice replies)
{
    return (struct pending_lookup){
        .reply = answer_either, .context = replies, .needs_no_data = true};
}

static void add_to_sum(struct session *session, const struct pending_lookup *pending,
                       const struct lookup *lookup)
{
    (void)pending;
    ((struct resp_state *)session->state)->sum += lookup->found;
}

/*
 * Whether the name is a table's, and so a hash. With a default table, it is always a key instead.
 */
static bool names_hash(struct session *session, struct slice name)
{
    return session->worker->view->default_table == NULL && !slice_has(name, ':') &&
           session_view_find(session, name) != NULL;
}

static ALWAYS_INLINE void queue_string(struct session *session, struct slice key,
                                       struct pending_lookup pending)
{
    if ((pending.entry = session_route(session, &key)) != NULL)
        session_queue_lookup(session, key, pending);
}

static void read_string(struct session *session, struct slice key, reply_fn *answer)
{
    if (UNLIKELY(names_hash(session, key)))
        resp_reply_error(session, FAULT_BAD_REQUEST, WRONG_TYPE);
    else
        queue_string(
            session, key,
            (struct pending_lookup){.reply = answer, .needs_no_data = answer != answer_value});
}

void resp_get(struct session *session, struct resp_command command)
{
    read_string(session, command.words[1], answer_value);
}

void resp_strlen(struct session *session, struct resp_command command)
{
    read_string(session, command.words[1], answer_length);
}

static void describe_key(struct session *session, struct slice key, struct slice for_hash,
                         struct slice for_string)
{
    if (names_hash(session, key))
        buf_add(session_reply(session), for_hash);
    else
        queue_string(session, key, either(for_string));
}

void resp_type(struct session *session, struct resp_command command)
{
    describe_key(session, command.words[1], SLICE("+hash\r\n"), SLICE("+string\r\n|+none\r\n"));
}

void resp_ttl(struct session *session, struct resp_command command)
{
    describe_key(session, command.words[1], SLICE(":-1\r\n"), SLICE(":-1\r\n|:-2\r\n"));
}

/*
 * MOVED sends a whole request to one shard, so it is no help if the keys belong to several. Unlike
 * Redis, we mind only the shards and not the slots.
 */
static bool check_one_shard(struct session *session, struct resp_command command)
{
    const struct view *view = session->worker->view;
    size_t first_owner = 0;
    bool has_foreign = false;
    bool has_several = false;

    for (size_t i = 1; i < command.count; i++) {
        struct slice key = command.words[i];
        size_t owner = slot_owner(slot_of(NULL, key), view->shard->count);
        const struct table_entry *entry =
            session_view_find(session, session_split_name(session, &key));

        first_owner = i == 1 ? owner : first_owner;
        has_several |= owner != first_owner;
        has_foreign |= owner != view->shard->own && entry != NULL && entry->shard != NULL;
    }
    if (has_foreign && has_several)
        resp_reply_error(session, FAULT_WRONG_SHARD,
                         "CROSSSLOT Keys in request don't hash to the same slot");
    return !(has_foreign && has_several);
}

static bool check_names(struct session *session, struct resp_command command)
{
    bool admitted =
        session_check_count(session, command.count - 1) &&
        (!shard_is_in_cluster(session->worker->view->shard) || check_one_shard(session, command));

    for (size_t i = 1; admitted && i < command.count; i++) {
        struct slice key = command.words[i];

        admitted = names_hash(session, key) || session_route(session, &key) != NULL;
    }
    return admitted;
}

void resp_mget(struct session *session, struct resp_command command)
{
    if (!check_names(session, command))
        return;
    session_begin_batch(session);
    resp_add_head(session_reply(session), '*', command.count - 1);
    for (size_t i = 1; i < command.count; i++) {
        if (names_hash(session, command.words[i])) {
            session_flush(session);
            resp_add_null(session);
        } else {
            queue_string(session, command.words[i], (struct pending_lookup){.reply = answer_value});
        }
    }
    session_end_batch(session);
}

void resp_exists(struct session *session, struct resp_command command)
{
    struct resp_state *state = session->state;

    if (!check_names(session, command))
        return;
    session_begin_batch(session);
    state->sum = 0;
    for (size_t i = 1; i < command.count; i++) {
        if (names_hash(session, command.words[i]))
            state->sum++;
        else
            queue_string(session, command.words[i],
                         (struct pending_lookup){.reply = add_to_sum, .needs_no_data = true});
    }
    if (!session_end_batch(session))
        return;

    struct buf *out = session_reply(session);
    resp_add_head(out, ':', state->sum);
}

/* A cluster client picks the shard by the table's name, so MOVED would send it round in circles. */
static bool check_fields_are_here(struct session *session, const struct table_entry *entry,
                                  const struct slice *fields, size_t count)
{
    for (size_t i = 0; shard_is_in_cluster(entry->shard) && i < count; i++) {
        if (!table_entry_owns(entry, fields[i])) {
            session_fail(session, FAULT_WRONG_SHARD,
                         "key %s belongs to another shard, and this command is routed by the "
                         "table's name; use GET, MGET or EXISTS",
                         QUOTED(fields[i]));
            return false;
        }
    }
    return true;
}

static void queue_fields(struct session *session, struct resp_command command, bool as_array,
                         struct pending_lookup pending)
{
    const struct slice *fields = command.words + 2;
    size_t count = command.count - 2;

    pending.entry = session_table(session, command.words[1]);
    if (pending.entry == NULL || !session_check_count(session, count) ||
        !check_fields_are_here(session, pending.entry, fields, count) ||
        !session_check_keys(session, pending.entry, fields, count))
        return;
    if (as_array) {
        session_begin_batch(session);
        resp_add_head(session_reply(session), '*', count);
    }
    for (size_t i = 0; i < count; i++)
        session_queue_lookup(session, fields[i], pending);
    session_end_batch(session);
}

void resp_sismember(struct session *session, struct resp_command command)
{
    queue_fields(session, command, false, either(ONE_OR_ZERO));
}

static const struct table_entry *
field_of_row(struct session *session, const struct table_entry *table, const struct slice *path)
{
    return session_fields(session, table, (struct wanted_fields){render_field, 0, path, 1},
                          FAULT_NO_SUCH_TABLE);
}

/* All the fields are checked before any is answered. */
static void queue_fields_of_row(struct session *session, struct resp_command command, bool as_array,
                                struct pending_lookup pending)
{
    struct slice key = command.words[1];
    const struct table_entry *table = session_route(session, &key);
    bool is_good = table != NULL && session_check_count(session, command.count - 2);

    for (size_t i = 2; is_good && i < command.count; i++)
        is_good = (pending.entry = field_of_row(session, table, &command.words[i])) != NULL;
    if (is_good && !as_array)
        session_queue_lookup(session, key, pending);
    if (!is_good || !as_array)
        return;
    session_begin_batch(session);
    resp_add_head(session_reply(session), '*', command.count - 2);
    for (size_t i = 2; i < command.count; i++)
        if ((pending.entry = field_of_row(session, table, &command.words[i])) != NULL)
            session_queue_lookup(session, key, pending);
    session_end_batch(session);
}

/* A hash is a table if its name is a table's, and otherwise a row. */
static bool names_row(struct session *session, struct slice name)
{
    return slice_has(name, ':') || (session->worker->view->default_table != NULL &&
                                    session_view_find(session, name) == NULL);
}

static void read_hash(struct session *session, struct resp_command command, bool as_array,
                      struct pending_lookup pending)
{
    (names_row(session, command.words[1]) ? queue_fields_of_row : queue_fields)(session, command,
                                                                                as_array, pending);
}

void resp_hget(struct session *session, struct resp_command command)
{
    read_hash(session, command, false, (struct pending_lookup){.reply = answer_value});
}

void resp_hmget(struct session *session, struct resp_command command)
{
    read_hash(session, command, true, (struct pending_lookup){.reply = answer_value});
}

void resp_hexists(struct session *session, struct resp_command command)
{
    read_hash(session, command, false, either(ONE_OR_ZERO));
}

void resp_smismember(struct session *session, struct resp_command command)
{
    queue_fields(session, command, true, either(ONE_OR_ZERO));
}

void resp_hstrlen(struct session *session, struct resp_command command)
{
    read_hash(session, command, false,
              (struct pending_lookup){.reply = answer_length, .needs_no_data = true});
}

static void reply_size(struct session *session, const struct table_entry *entry)
{
    if (entry != NULL && entry->projection != NULL)
        session_fail(session, FAULT_BAD_REQUEST,
                     "a field cannot be counted; count table %s, or list the field with HSCAN",
                     entry->name.data);
    else if (entry != NULL && session_check_listable(session, entry))
        resp_add_head(session_reply(session), ':', entry->current->info.keys);
}

void resp_scard(struct session *session, struct resp_command command)
{
    reply_size(session, session_whole_table(session, command.words[1]));
}

/* A shard of twemproxy's pool gives the size of its own part. */
void resp_hlen(struct session *session, struct resp_command command)
{
    if (names_row(session, command.words[1]))
        resp_list_row(session, command.words[1], 0);
    else if (shard_is_in_cluster(session->worker->view->shard))
        resp_scard(session, command);
    else
        reply_size(session, session_table(session, command.words[1]));
}

static void list_hash(struct session *session, struct slice name, unsigned parts)
{
    if (names_row(session, name))
        resp_list_row(session, name, parts);
    else if (session_table(session, name) != NULL)
        session_fail(session, FAULT_BAD_REQUEST,
                     "%s is a whole table; list it with HSCAN, or name a row as TABLE:KEY",
                     QUOTED(name));
}

void resp_hgetall(struct session *session, struct resp_command command)
{
    list_hash(session, command.words[1], ROW_NAMES | ROW_VALUES);
}

void resp_hkeys(struct session *session, struct resp_command command)
{
    list_hash(session, command.words[1], ROW_NAMES);
}

void resp_hvals(struct session *session, struct resp_command command)
{
    list_hash(session, command.words[1], ROW_VALUES);
}

void resp_dbsize(struct session *session, struct resp_command command)
{
    const char *default_table = session->worker->view->default_table;

    (void)command;
    if (default_table != NULL)
        reply_size(session, session_table(session, slice_of(default_table)));
    else if (session_check_ready(session))
        resp_add_head(session_reply(session), ':',
                      access_reachable_keys(&session->grant, session->worker->view));
}

/*
 * Takes a bulk string of under 100 bytes, if all of it has arrived: "$", one or two digits, CRLF,
 * the bytes and CRLF.
 */
static ALWAYS_INLINE bool take_short_bulk(const char **at, const char *end, struct slice *bulk)
{
    const char *head = *at;

    if (end - head < 7 || head[0] != '$' || !is_digit(head[1]))
        return false;

    bool two = is_digit(head[2]);
    *bulk = (struct slice){head + 4 + two,
                           (size_t)(two ? (head[1] - '0') * 10 + head[2] - '0' : head[1] - '0')};
    if ((size_t)(end - bulk->data) < bulk->len + 2 || memcmp(bulk->data - 2, "\r\n", 2) != 0 ||
        memcmp(slice_end(*bulk), "\r\n", 2) != 0)
        return false;
    *at = slice_end(*bulk) + 2;
    return true;
}

size_t resp_get_more(struct session *session, const char *start, struct resp_command command,
                     struct slice rest, bool asks_value)
{
    if (command.count > 2 && shard_is_in_cluster(session->worker->view->shard))
        return 0; /* a field of another shard must not get MOVED */

    struct slice name = command.words[command.count - 1];
    struct slice key = name;
    struct slice table = command.count == 2 ? session_split_name(session, &key) : command.words[1];

    /*
     * A request qualifies if it repeats the bytes before the name, and the name's "TABLE:" if any.
     */
    struct slice head = slice_between(start, slice_end(command.words[command.count - 2]) + 2);
    struct slice prefix = slice_between(name.data, key.data);

    struct pending_lookup pending = {
        command.count == 2 || !slice_has(table, ':') ? session_view_find(session, table) : NULL,
        asks_value ? answer_value : answer_either, .context = ONE_OR_ZERO,
        .needs_no_data = !asks_value};
    const char *end = slice_end(rest);
    const char *at = rest.data;
    bool more = pending.entry != NULL && pending.entry->current != NULL && key.len > 0;
    while (more && slice_starts(slice_between(at, end), head)) {
        const char *next = at + head.len;

        if (!take_short_bulk(&next, end, &key) || !slice_starts(key, prefix))
            break;
        at = next;
        more = session_queue_repeat(session, slice_from(key, prefix.len), pending);
    }
    return (size_t)(at - rest.data);
}
