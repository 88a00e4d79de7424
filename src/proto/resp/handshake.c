/* The commands with which clients set up a connection. */
#include "proto/checks.h"
#include "proto/resp/handlers.h"

#include <inttypes.h>

#define MAX_NAME 256

static uint64_t client_id(struct session *session)
{
    static _Atomic uint64_t last_id;
    struct resp_state *state = session->state;

    if (state->id == 0)
        state->id = ++last_id;
    return state->id;
}

/* There are no users, so any user name will do. */
static bool authenticate(struct session *session, struct slice token)
{
    bool good = session_authenticate(session, token);

    if (!good)
        resp_reply_error(session, FAULT_UNAUTHORIZED,
                         "WRONGPASS invalid username-password pair or user is disabled.");
    return good;
}

void resp_auth(struct session *session, struct resp_command command)
{
    if (authenticate(session, command.words[command.count - 1]))
        resp_reply_ok(session);
}

static void set_name(struct session *session, struct slice name)
{
    struct resp_state *state = session->state;

    state->name.len = 0;
    buf_add(&state->name, (struct slice){name.data, MIN(name.len, MAX_NAME)});
}

static bool take_hello_options(struct session *session, struct resp_command command)
{
    for (size_t i = 2; i < command.count; i += 2) {
        if (slice_is_one_of(command.words[i], "AUTH") && i + 2 < command.count) {
            if (!authenticate(session, command.words[++i + 1]))
                return false;
        } else if (slice_is_one_of(command.words[i], "SETNAME") && i + 1 < command.count) {
            set_name(session, command.words[i + 1]);
        } else {
            resp_reply_error(session, FAULT_BAD_REQUEST, "ERR Syntax error in HELLO option");
            return false;
        }
    }
    return true;
}

void resp_hello(struct session *session, struct resp_command command)
{
    struct resp_state *state = session->state;
    struct buf *out = session_reply(session);

    if (command.count > 1 && !slice_is_one_of(command.words[1], "2 3")) {
        resp_reply_error(session, FAULT_BAD_REQUEST, "NOPROTO unsupported protocol version");
        return;
    }
    if (command.count > 1 && slice_is_one_of(command.words[1], "2") && session->tracking.is_on) {
        resp_reply_error(session, FAULT_BAD_REQUEST,
                         "ERR RESP2 cannot carry invalidations; send CLIENT TRACKING OFF first");
        return;
    }
    if (!take_hello_options(session, command) || !session_check_role(session, ROLE_MONITOR))
        return;
    if (command.count > 1)
        state->resp3 = slice_is_one_of(command.words[1], "3");
    resp_reply_map(session, 7);
    buf_printf(out,
               "$6\r\nserver\r\n$5\r\nredis\r\n$7\r\nversion\r\n$5\r\n" REDIS_VERSION "\r\n"
               "$5\r\nproto\r\n:%d\r\n$2\r\nid\r\n:%" PRIu64 "\r\n$4\r\nmode\r\n",
               state->resp3 ? 3 : 2, client_id(session));
    resp_add_bulk(out, slice_of(resp_mode(session->worker->view)));
    buf_add(out, SLICE("$4\r\nrole\r\n$6\r\nmaster\r\n$7\r\nmodules\r\n*0\r\n"));
}

void resp_echo(struct session *session, struct resp_command command)
{
    resp_add_bulk(session_reply(session), command.words[1]);
}

void resp_ping(struct session *session, struct resp_command command)
{
    if (command.count > 1)
        resp_echo(session, command);
    else
        buf_add(session_reply(session), SLICE("+PONG\r\n"));
}

void resp_accept(struct session *session, struct resp_command command)
{
    (void)command;
    resp_reply_ok(session);
}

void resp_quit(struct session *session, struct resp_command command)
{
    resp_accept(session, command);
    session->closing = true;
}

void resp_select(struct session *session, struct resp_command command)
{
    if (slice_is_one_of(command.words[1], "0"))
        resp_reply_ok(session);
    else
        resp_reply_error(session, FAULT_BAD_REQUEST, "ERR DB index is out of range");
}

/* A library's name may go on with that of a framework, in brackets. */
static const char *flaw_of_cache(const struct resp_state *state)
{
    struct slice library = slice_of(state->library);
    struct slice version = slice_of(state->version);
    uint64_t major, minor;

    library = slice_cut(&library, '(');
    if (slice_is_one_of(library, "Lettuce"))
        return "ERR Lettuce's cache ignores phfd's invalidations, and would keep old values; turn "
               "the cache off";
    if (slice_is_one_of(library, "redis-py") && slice_to_number(slice_cut(&version, '.'), &major) &&
        slice_to_number(slice_cut(&version, '.'), &minor) &&
        (major < 7 || (major == 7 && minor < 1)))
        return "ERR the cache of redis-py before 7.1 gives one field's answer for every field; "
               "upgrade redis-py, or turn the cache off";
    return NULL;
}

/* Clients ignore an error in reply to this, so one that is caching already is sent away. */
static void set_info(struct session *session, struct slice attribute, struct slice value)
{
    struct resp_state *state = session->state;
    size_t len = MIN(value.len, sizeof state->library - 1);

    if (slice_is_one_of(attribute, "LIB-NAME"))
        *copy_bytes(state->library, value.data, len) = '\0';
    else if (slice_is_one_of(attribute, "LIB-VER"))
        *copy_bytes(state->version, value.data, len) = '\0';
    if (session->tracking.is_on && flaw_of_cache(state) != NULL) {
        resp_reply_error(session, FAULT_BAD_REQUEST, flaw_of_cache(state));
        session->closing = true;
    } else {
        resp_reply_ok(session);
    }
}

/* Returns NULL if it can be done. OPTIN and OPTOUT only allow a server to track less. */
static const char *why_not_to_track(const struct resp_state *state, struct resp_command command)
{
    for (size_t i = 3; i < command.count; i++) {
        if (slice_is_one_of(command.words[i], "BCAST PREFIX"))
            return "ERR phfd invalidates only the tables that a client has read, so it has no "
                   "BCAST "
                   "or PREFIX; leave them out";
        if (slice_is_one_of(command.words[i], "REDIRECT"))
            return "ERR phfd has no Pub/Sub to REDIRECT to; use RESP3, which needs none";
        if (!slice_is_one_of(command.words[i], "OPTIN OPTOUT NOLOOP"))
            return "ERR syntax error";
    }
    if (!slice_is_one_of(command.words[2], "ON OFF"))
        return "ERR syntax error";
    if (slice_is_one_of(command.words[2], "OFF"))
        return NULL;
    return state->resp3 ? flaw_of_cache(state)
                        : "ERR phfd sends invalidations only over RESP3; send HELLO 3 first";
}

static void set_tracking(struct session *session, struct resp_command command)
{
    const char *refusal = why_not_to_track(session->state, command);

    if (refusal != NULL) {
        resp_reply_error(session, FAULT_BAD_REQUEST, refusal);
        return;
    }
    if (slice_is_one_of(command.words[2], "OFF"))
        tracking_stop(&session->tracking);
    else
        session->tracking.is_on = true;
    session->tracking.serial = session->worker->view->serial;
    resp_reply_ok(session);
}

static void accept_caching(struct session *session, struct slice choice)
{
    if (session->tracking.is_on && slice_is_one_of(choice, "YES NO"))
        resp_reply_ok(session);
    else
        resp_reply_error(session, FAULT_BAD_REQUEST,
                         "ERR CLIENT CACHING takes YES or NO, and needs CLIENT TRACKING ON first");
}

void resp_client(struct session *session, struct resp_command command)
{
    struct resp_state *state = session->state;
    struct slice subcommand = command.words[1];
    struct buf *out = session_reply(session);

    if (slice_is_one_of(subcommand, "SETNAME") && command.count == 3) {
        set_name(session, command.words[2]);
        resp_reply_ok(session);
    } else if (slice_is_one_of(subcommand, "GETNAME") && state->name.len > 0) {
        resp_add_bulk(out, buf_slice(&state->name));
    } else if (slice_is_one_of(subcommand, "GETNAME")) {
        resp_add_null(session);
    } else if (slice_is_one_of(subcommand, "ID")) {
        resp_add_head(out, ':', client_id(session));
    } else if (slice_is_one_of(subcommand, "TRACKING") && command.count > 2) {
        set_tracking(session, command);
    } else if (slice_is_one_of(subcommand, "CACHING") && command.count == 3) {
        accept_caching(session, command.words[2]);
    } else if (slice_is_one_of(subcommand, "SETINFO") && command.count == 4) {
        set_info(session, command.words[2], command.words[3]);
    } else if (slice_is_one_of(subcommand, "SETINFO NO-EVICT NO-TOUCH")) {
        resp_reply_ok(session);
    } else {
        resp_refuse_subcommand(session, command);
    }
}

static bool asks_for(struct resp_command command, const char *setting)
{
    for (size_t i = 2; i < command.count; i++)
        if (slice_is_one_of(command.words[i], setting) || slice_is_one_of(command.words[i], "*"))
            return true;
    return false;
}

void resp_config(struct session *session, struct resp_command command)
{
    static const char *const settings[][2] = {
        {"save", ""}, {"appendonly", "no"}, {"databases", "1"}};
    size_t count = 0;

    if (!slice_is_one_of(command.words[1], "GET")) {
        resp_refuse_subcommand(session, command);
        return;
    }
    for (size_t i = 0; i < COUNT_OF(settings); i++)
        count += asks_for(command, settings[i][0]);
    resp_reply_map(session, count);
    for (size_t i = 0; i < COUNT_OF(settings); i++)
        for (size_t k = 0; k < 2 && asks_for(command, settings[i][0]); k++)
            resp_add_bulk(&session->output.text, slice_of(settings[i][k]));
}
