/* Redis, read-only. The files named resp_* hold its parts. */
#include "proto/framing.h"
#include "proto/resp_commands.h"

#define ANY SIZE_MAX

static resp_handler multi, exec, discard;

static const struct command {
    struct slice name;
    size_t least, most; /* words, the name among them */
    enum role role;
    resp_handler *run;
} commands[] = {
    {SLICE_INIT("get"), 2, 2, ROLE_READ, resp_get},
    {SLICE_INIT("mget"), 2, ANY, ROLE_READ, resp_mget},
    {SLICE_INIT("hget"), 3, 3, ROLE_READ, resp_hget},
    {SLICE_INIT("hmget"), 3, ANY, ROLE_READ, resp_hmget},
    {SLICE_INIT("exists"), 2, ANY, ROLE_READ, resp_exists},
    {SLICE_INIT("hexists"), 3, 3, ROLE_READ, resp_hexists},
    {SLICE_INIT("strlen"), 2, 2, ROLE_READ, resp_strlen},
    {SLICE_INIT("hstrlen"), 3, 3, ROLE_READ, resp_hstrlen},
    {SLICE_INIT("type"), 2, 2, ROLE_READ, resp_type},
    {SLICE_INIT("ttl"), 2, 2, ROLE_READ, resp_ttl},
    {SLICE_INIT("pttl"), 2, 2, ROLE_READ, resp_ttl},
    {SLICE_INIT("hlen"), 2, 2, ROLE_READ, resp_hlen},
    {SLICE_INIT("dbsize"), 1, 1, ROLE_READ, resp_dbsize},
    {SLICE_INIT("multi"), 1, 1, ROLE_READ, multi},
    {SLICE_INIT("exec"), 1, 1, ROLE_READ, exec},
    {SLICE_INIT("discard"), 1, 1, ROLE_READ, discard},
    {SLICE_INIT("ping"), 1, 2, ROLE_NONE, resp_ping},
    {SLICE_INIT("echo"), 2, 2, ROLE_READ, resp_echo},
    {SLICE_INIT("hello"), 1, 7, ROLE_NONE, resp_hello},
    {SLICE_INIT("auth"), 2, 3, ROLE_NONE, resp_auth},
    {SLICE_INIT("select"), 2, 2, ROLE_READ, resp_select},
    {SLICE_INIT("client"), 2, 64, ROLE_READ, resp_client},
    {SLICE_INIT("config"), 2, 64, ROLE_READ, resp_config},
    {SLICE_INIT("info"), 1, 64, ROLE_READ, resp_info},
    {SLICE_INIT("command"), 1, ANY, ROLE_READ, resp_command_list},
    {SLICE_INIT("readonly"), 1, 1, ROLE_READ, resp_accept},
    {SLICE_INIT("quit"), 1, ANY, ROLE_NONE, resp_quit},
};

/* Clients know these first words, and act on them. */
static void refuse(struct session *session, enum fault fault, const char *message)
{
    const char *kind = fault == FAULT_NOT_READY ? "LOADING" : "ERR";

    buf_printf(&session->output.text, "-%s %s %s\r\n",
               fault == FAULT_UNAUTHORIZED ? "NOAUTH" : kind, fault_code(fault), message);
}

static bool is_write(struct slice name)
{
    static const char writes[] =
        "set setnx setex psetex mset msetnx getset getdel getex append setrange setbit incr incrby "
        "incrbyfloat decr decrby del unlink rename renamenx copy move restore expire pexpire "
        "expireat pexpireat persist hset hsetnx hmset hdel hincrby hincrbyfloat lpush rpush lpop "
        "rpop "
        "lset lrem sadd srem spop zadd zrem zincrby zpopmin xadd pfadd flushdb flushall swapdb";

    return slice_among(name, writes);
}

static void refuse_unknown(struct session *session, struct resp_command command)
{
    size_t count = LESSER(command.count, COUNT_OF(session->desk->words));
    struct error text;

    if (command.is_inline &&
        frame_refuses_http(session, command.words[0], command.words[count - 1]))
        return;
    /* Not -READONLY, which has some clients reconnect and try again. */
    if (is_write(command.words[0])) {
        session_fail(session, FAULT_FORBIDDEN,
                     "phfd is read-only; change the table's file and reload");
        return;
    }
    error_format(&text,
                 "ERR unknown command %s, with args beginning with: ", QUOTED(command.words[0]));
    for (size_t i = 1; i < count && strlen(text.text) < 192; i++)
        error_format(&text, "%s%s ", text.text, QUOTED(command.words[i]));
    resp_reply_error(session, FAULT_BAD_REQUEST, text.text);
}

/* The command, if it may run as it is written; else NULL, with an error written. */
static const struct command *look_up(struct session *session, struct resp_command command)
{
    struct error text;

    for (const struct command *known = commands; known < commands + COUNT_OF(commands); known++) {
        if (!slice_alike(command.words[0], known->name))
            continue;
        if (LIKELY(command.count >= known->least && command.count <= known->most))
            return session->role >= known->role || session_may(session, known->role) ? known : NULL;
        error_format(&text, "ERR wrong number of arguments for '%s' command", known->name.data);
        resp_reply_error(session, FAULT_BAD_REQUEST, text.text);
        return NULL;
    }
    refuse_unknown(session, command);
    return NULL;
}

static void end_transaction(struct session *session)
{
    struct resp_state *state = session->state;

    buf_free(&state->queue);
    state->queueing = state->spoilt = false;
    state->queued = state->queued_keys = session->state_memory = 0;
}

static void multi(struct session *session, struct resp_command command)
{
    struct resp_state *state = session->state;

    if (state->queueing)
        resp_reply_error(session, FAULT_BAD_REQUEST, "ERR MULTI calls can not be nested");
    else
        resp_accept(session, command);
    state->queueing = true;
}

static void discard(struct session *session, struct resp_command command)
{
    if (((struct resp_state *)session->state)->queueing)
        resp_accept(session, command);
    else
        resp_reply_error(session, FAULT_BAD_REQUEST, "ERR DISCARD without MULTI");
    end_transaction(session);
}

/* A transaction is one request, with a request's limits. */
static void enqueue(struct session *session, const struct command *known,
                    struct resp_command command)
{
    struct resp_state *state = session->state;
    size_t names = known->name.data[0] == 'h' ? 2 : 1; /* a hash's is no key */

    state->queued_keys += command.count > names ? command.count - names : 1;
    if (state->queued_keys <= MAX_REQUEST_KEYS && state->queue.len <= MAX_REQUEST) {
        resp_add_head(&state->queue, '*', command.count);
        for (size_t i = 0; i < command.count; i++)
            resp_add_bulk(&state->queue, command.words[i]);
        state->queued++;
        session->state_memory = state->queue.capacity;
    }
    if (state->queued_keys <= MAX_REQUEST_KEYS && state->queue.len <= MAX_REQUEST &&
        !state->queue.failed) {
        buf_add(session_reply(session), SLICE("+QUEUED\r\n"));
        return;
    }
    state->spoilt = true;
    session_fail(session, FAULT_TOO_LARGE, "a transaction may have %d keys and 1 MiB; split it",
                 MAX_REQUEST_KEYS);
}

/* It all runs within one session_serve(), and so on one view. */
static void run_queue(struct session *session, struct resp_state *state)
{
    struct resp_command command;

    resp_add_head(session_reply(session), '*', state->queued);
    for (size_t i = 0, at = 0; i < state->queued; i++) {
        at += resp_read(session, state->queue.data + at, state->queue.len - at, &command);

        const struct command *known = look_up(session, command);
        if (known != NULL)
            known->run(session, command);
    }
    session_flush(session);
}

static void exec(struct session *session, struct resp_command command)
{
    struct resp_state *state = session->state;

    (void)command;
    if (!state->queueing)
        resp_reply_error(session, FAULT_BAD_REQUEST, "ERR EXEC without MULTI");
    else if (state->spoilt)
        resp_reply_error(session, FAULT_BAD_REQUEST,
                         "EXECABORT Transaction discarded because of previous errors.");
    else
        run_queue(session, state);
    end_transaction(session);
}

static bool is_queued(const struct command *known)
{
    return known->run != exec && known->run != discard && known->run != multi &&
           known->run != resp_quit;
}

static size_t take(struct session *session, char *in, size_t len)
{
    struct resp_state *state = session->state;
    struct resp_command command;
    size_t size = resp_read(session, in, len, &command);

    if (size == 0 || command.count == 0)
        return size;
    session_count(session);

    const struct command *known = look_up(session, command);
    if (known == NULL) {
        state->spoilt = state->queueing;
        return size;
    }
    if (state->queueing && is_queued(known)) {
        enqueue(session, known, command);
        return size;
    }
    known->run(session, command);
    if ((known->run == resp_get || known->run == resp_hget) && !command.is_inline && size < len)
        size += resp_get_more(session, in, command, (struct slice){in + size, len - size});
    return size;
}

static void close_state(struct session *session)
{
    end_transaction(session);
    buf_free(&((struct resp_state *)session->state)->name);
}

const struct protocol resp_protocol = {
    .service = {"resp", "Redis clients", .carries_token = true},
    .state_size = sizeof(struct resp_state),
    .take = take,
    .refuse = refuse,
    .close = close_state,
};
