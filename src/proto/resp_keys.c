/* A table's entries are strings named TABLE:KEY, and the table itself is a hash. */
#include "proto/resp_commands.h"

#define WRONG_TYPE "WRONGTYPE Operation against a key holding the wrong kind of value"

static NO_INLINE void answer_in_general(struct session *session, const struct lookup *lookup)
{
    struct output *output = &session->output;

    if (!lookup->found) {
        resp_add_null(session);
        return;
    }
    resp_add_head(&output->text, '$', lookup->value.len);
    output_value(output, lookup->value, dress_bare);
    buf_add(&output->text, SLICE("\r\n"));
}

static void answer_value(struct session *session, const struct ask *ask,
                         const struct lookup *lookup)
{
    struct buf *out = &session->output.text;

    (void)ask;
    if (lookup->found && output_has_room(&session->output, lookup->value.len + RESP_BULK_EXTRA))
        buf_commit(out, resp_write_bulk(out->data + out->len, lookup->value));
    else
        answer_in_general(session, lookup);
}

static void answer_length(struct session *session, const struct ask *ask,
                          const struct lookup *lookup)
{
    (void)ask;
    resp_add_head(&session->output.text, ':', lookup->found ? lookup->value.len : 0);
}

/* The context is the reply for a hit, a bar, and the reply for a miss. */
static void answer_either(struct session *session, const struct ask *ask,
                          const struct lookup *lookup)
{
    struct slice miss = ask->context;
    struct slice hit = slice_cut(&miss, '|');

    buf_add(&session->output.text, lookup->found ? hit : miss);
}

static void add_to_sum(struct session *session, const struct ask *ask, const struct lookup *lookup)
{
    (void)ask;
    ((struct resp_state *)session->state)->sum += lookup->found;
}

/* With a default table, every name is one of its keys. */
static bool names_hash(const struct session *session, struct slice name)
{
    const struct view *view = session->desk->view;

    return view->default_table == NULL && name.len <= MAX_TABLE_NAME &&
           view_find(view, name) != NULL;
}

static void ask_string(struct session *session, struct slice key, struct ask ask)
{
    if ((ask.served = session_route(session, &key)) != NULL)
        session_ask(session, key, ask);
}

static void read_string(struct session *session, struct slice key, answerer *answer)
{
    if (UNLIKELY(names_hash(session, key)))
        resp_reply_error(session, FAULT_BAD_REQUEST, WRONG_TYPE);
    else
        ask_string(session, key, (struct ask){.answer = answer});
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
        ask_string(session, key, (struct ask){.answer = answer_either, .context = for_string});
}

void resp_type(struct session *session, struct resp_command command)
{
    describe_key(session, command.words[1], SLICE("+hash\r\n"), SLICE("+string\r\n|+none\r\n"));
}

void resp_ttl(struct session *session, struct resp_command command)
{
    describe_key(session, command.words[1], SLICE(":-1\r\n"), SLICE(":-1\r\n|:-2\r\n"));
}

static bool admits_names(struct session *session, struct resp_command command)
{
    bool admitted = session_admits_count(session, command.count - 1);

    for (size_t i = 1; admitted && i < command.count; i++) {
        struct slice key = command.words[i];

        admitted = names_hash(session, key) || session_route(session, &key) != NULL;
    }
    return admitted;
}

void resp_mget(struct session *session, struct resp_command command)
{
    if (!admits_names(session, command))
        return;
    resp_add_head(session_reply(session), '*', command.count - 1);
    for (size_t i = 1; i < command.count; i++) {
        if (names_hash(session, command.words[i])) {
            session_flush(session);
            resp_add_null(session);
        } else {
            ask_string(session, command.words[i], (struct ask){.answer = answer_value});
        }
    }
}

void resp_exists(struct session *session, struct resp_command command)
{
    struct resp_state *state = session->state;

    if (!admits_names(session, command))
        return;
    state->sum = 0;
    for (size_t i = 1; i < command.count; i++) {
        if (names_hash(session, command.words[i]))
            state->sum++;
        else
            ask_string(session, command.words[i], (struct ask){.answer = add_to_sum});
    }

    struct buf *out = session_reply(session);
    resp_add_head(out, ':', state->sum);
}

static void ask_fields(struct session *session, struct resp_command command, bool as_array,
                       struct ask ask)
{
    const struct slice *fields = command.words + 2;
    size_t count = command.count - 2;

    ask.served = session_table(session, command.words[1]);
    if (ask.served == NULL || !session_admits_all(session, ask.served, fields, count))
        return;
    if (as_array)
        resp_add_head(session_reply(session), '*', count);
    for (size_t i = 0; i < count; i++)
        session_ask(session, fields[i], ask);
}

void resp_hget(struct session *session, struct resp_command command)
{
    ask_fields(session, command, false, (struct ask){.answer = answer_value});
}

void resp_hmget(struct session *session, struct resp_command command)
{
    ask_fields(session, command, true, (struct ask){.answer = answer_value});
}

void resp_hexists(struct session *session, struct resp_command command)
{
    ask_fields(session, command, false,
               (struct ask){.answer = answer_either, .context = SLICE(":1\r\n|:0\r\n")});
}

void resp_hstrlen(struct session *session, struct resp_command command)
{
    ask_fields(session, command, false, (struct ask){.answer = answer_length});
}

void resp_hlen(struct session *session, struct resp_command command)
{
    const struct served *served = session_table(session, command.words[1]);

    if (served != NULL)
        resp_add_head(session_reply(session), ':', served->current->facts.keys);
}

void resp_dbsize(struct session *session, struct resp_command command)
{
    (void)command;
    if (session_is_ready(session))
        resp_add_head(session_reply(session), ':', view_reachable_keys(session->desk->view));
}

/* "$", one or two digits and CRLF, then that many bytes and CRLF: a short key, all there. */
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
                     struct slice rest)
{
    const struct view *view = session->desk->view;
    struct slice key = command.words[command.count - 1];
    struct slice table = command.words[1];
    struct slice prefix = {key.data, 0}; /* "TABLE:", where the key has it */
    struct slice head = slice_between(start, slice_end(command.words[command.count - 2]) + 2);

    if (command.count == 2 && view->default_table != NULL) {
        table = slice_of(view->default_table);
    } else if (command.count == 2) {
        table = slice_cut(&key, ':');
        prefix.len = table.len + 1;
    }

    struct ask ask = {.served = view_find(view, table), .answer = answer_value};
    const char *end = slice_end(rest);
    const char *at = rest.data;
    bool more = ask.served != NULL && prefix.len <= command.words[1].len;
    while (more && slice_starts(slice_between(at, end), head)) {
        const char *next = at + head.len;

        if (!take_short_bulk(&next, end, &key) || !slice_starts(key, prefix))
            break;
        at = next;
        more = session_ask_again(session, slice_from(key, prefix.len), ask);
    }
    return (size_t)(at - rest.data);
}
