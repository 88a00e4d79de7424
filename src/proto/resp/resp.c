/* The Redis protocol, read-only: the dispatch of each request, and the wording of errors. */
#include "proto/checks.h"
#include "proto/framing.h"
#include "proto/resp/handlers.h"

#define TOO_MANY_CLIENTS "max number of clients reached"

/*
 * Clients recognise LOADING and NOAUTH, and act on them. phpredis hands any ERR to its caller as a
 * miss, so that is only for input that is no command at all.
 */
static void write_error(struct session *session, enum fault fault, const char *message)
{
    const char *kind = "FAILED";

    if (fault == FAULT_OVERLOADED) {
        buf_add(&session->output.text, SLICE("-ERR " TOO_MANY_CLIENTS "\r\n"));
        return;
    }
    if (fault == FAULT_NOT_READY)
        kind = "LOADING";
    else if (fault == FAULT_UNAUTHORIZED)
        kind = "NOAUTH";
    else if (fault == FAULT_BAD_REQUEST && session->closing)
        kind = "ERR";
    buf_printf(&session->output.text, "-%s %s %s\r\n", kind, fault_code(fault), message);
}

/*
 * Clients try again after LOADING as they do after Redis's own error, and none takes it for a miss.
 */
static void refuse_connection(struct session *session, struct resp_command command)
{
    const struct command *known = resp_command_named(command.words[0]);

    session->closing = true;
    if (known != NULL && known->operands != ON_NOTHING)
        resp_reply_error(session, FAULT_OVERLOADED, "LOADING overloaded " TOO_MANY_CLIENTS);
    else
        session_refuse(session);
}

static bool is_write(struct slice name)
{
    static const char writes[] =
        "set setnx setex psetex mset msetnx getset getdel getex append setrange setbit incr incrby "
        "incrbyfloat decr decrby del unlink rename renamenx copy move restore expire pexpire "
        "expireat pexpireat persist hset hsetnx hmset hdel hincrby hincrbyfloat lpush rpush lpop "
        "rpop lset lrem sadd srem spop zadd zrem zincrby zpopmin xadd pfadd flushdb flushall "
        "swapdb";

    return slice_is_one_of(name, writes);
}

static void refuse_unknown(struct session *session, struct resp_command command)
{
    size_t count = MIN(command.count, COUNT_OF(session->worker->words));
    struct error text;

    if (command.is_inline &&
        frame_refuses_http(session, command.words[0], command.words[count - 1]))
        return;
    /* Redis's own -READONLY would make some clients reconnect and try again. */
    if (is_write(command.words[0])) {
        resp_reply_error(session, FAULT_FORBIDDEN, "ERR forbidden " READ_ONLY);
        return;
    }
    error_format(&text,
                 "ERR unknown command %s, with args beginning with: ", QUOTED(command.words[0]));
    for (size_t i = 1; i < count && strlen(text.text) < 192; i++)
        error_format(&text, "%s%s ", text.text, QUOTED(command.words[i]));
    resp_reply_error(session, FAULT_BAD_REQUEST, text.text);
}

/*
 * Returns the command if its arguments fit and the client may run it. Otherwise it writes an error
 * and returns NULL.
 */
static const struct command *find_command(struct session *session, struct resp_command command)
{
    const struct command *known = resp_command_named(command.words[0]);
    struct error text;

    if (known == NULL) {
        refuse_unknown(session, command);
        return NULL;
    }
    if (LIKELY(command.count >= known->min && command.count <= known->max))
        return session->grant.role >= known->role || session_check_role(session, known->role)
                   ? known
                   : NULL;
    error_format(&text, "ERR wrong number of arguments for '%s' command", known->name.data);
    resp_reply_error(session, FAULT_BAD_REQUEST, text.text);
    return NULL;
}

static bool is_queued(const struct command *known)
{
    return known->run != resp_exec && known->run != resp_discard && known->run != resp_multi &&
           known->run != resp_quit;
}

/* What a command counts for in a transaction. One that has a long reply counts as many keys. */
static size_t count_keys(const struct command *known, struct resp_command command)
{
    size_t before_keys = known->operands >= ON_HASH ? 2 : 1;

    if (slice_is_one_of(known->name, "scan hscan sscan command cluster"))
        return MAX_REQUEST_KEYS / 10;
    return command.count > before_keys ? command.count - before_keys : 1;
}

static size_t take(struct session *session, char *in, size_t len)
{
    struct resp_state *state = session->state;
    struct resp_command command;
    size_t size = resp_read(session, in, len, &command);

    if (size == 0 || command.count == 0)
        return size;
    if (UNLIKELY(session->refused)) {
        refuse_connection(session, command);
        return size;
    }
    session_count(session);

    const struct command *known = find_command(session, command);
    if (known == NULL) {
        state->aborted = state->queueing;
        return size;
    }
    if (state->queueing && is_queued(known)) {
        resp_enqueue(session, known->run, command, count_keys(known, command));
        return size;
    }
    known->run(session, command);

    bool asks_value = known->run == resp_get || known->run == resp_hget;
    if ((asks_value || known->run == resp_hexists || known->run == resp_sismember) &&
        !command.is_inline && size < len)
        size +=
            resp_get_more(session, in, command, (struct slice){in + size, len - size}, asks_value);
    return size;
}

static void close_state(struct session *session)
{
    resp_end_transaction(session);
    buf_free(&((struct resp_state *)session->state)->name);
}

const struct protocol resp_protocol = {
    .service = {"resp", "Redis clients", .carries_token = true},
    .state_size = sizeof(struct resp_state),
    .may_idle = true,
    .refuses_in_reply = true,
    .invalidation = SLICE_INIT(">2\r\n$10\r\ninvalidate\r\n_\r\n"),
    .take = take,
    .write_error = write_error,
    .redirect = resp_redirect,
    .close = close_state,
};
