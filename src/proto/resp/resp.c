/* The Redis protocol, read-only: the table of commands, and the dispatch of each request. */
#include "proto/framing.h"
#include "proto/resp/handshake.h"
#include "proto/resp/keys.h"
#include "proto/resp/transaction.h"

#define ANY SIZE_MAX

static const struct command {
    struct slice name;
    size_t min, max; /* how many words it takes, counting its name */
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
    {SLICE_INIT("multi"), 1, 1, ROLE_READ, resp_multi},
    {SLICE_INIT("exec"), 1, 1, ROLE_READ, resp_exec},
    {SLICE_INIT("discard"), 1, 1, ROLE_READ, resp_discard},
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

/* Clients recognise the prefixes LOADING and NOAUTH, and act on them. */
static void write_error(struct session *session, enum fault fault, const char *message)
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

/*
 * Returns the command if its arguments fit and the client may run it. Otherwise it writes an error
 * and returns NULL.
 */
static const struct command *find_command(struct session *session, struct resp_command command)
{
    struct error text;

    for (const struct command *known = commands; known < commands + COUNT_OF(commands); known++) {
        if (!slice_equal_nocase(command.words[0], known->name))
            continue;
        if (LIKELY(command.count >= known->min && command.count <= known->max))
            return session->role >= known->role || session_check_role(session, known->role) ? known
                                                                                            : NULL;
        error_format(&text, "ERR wrong number of arguments for '%s' command", known->name.data);
        resp_reply_error(session, FAULT_BAD_REQUEST, text.text);
        return NULL;
    }
    refuse_unknown(session, command);
    return NULL;
}

static bool is_queued(const struct command *known)
{
    return known->run != resp_exec && known->run != resp_discard && known->run != resp_multi &&
           known->run != resp_quit;
}

/*
 * In a command on a hash, the first argument names the table. Every command counts at least once.
 */
static size_t count_keys(const struct command *known, struct resp_command command)
{
    size_t before_keys = known->name.data[0] == 'h' ? 2 : 1;

    return command.count > before_keys ? command.count - before_keys : 1;
}

static size_t take(struct session *session, char *in, size_t len)
{
    struct resp_state *state = session->state;
    struct resp_command command;
    size_t size = resp_read(session, in, len, &command);

    if (size == 0 || command.count == 0)
        return size;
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
    if ((known->run == resp_get || known->run == resp_hget) && !command.is_inline && size < len)
        size += resp_get_more(session, in, command, (struct slice){in + size, len - size});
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
    .take = take,
    .write_error = write_error,
    .close = close_state,
};
