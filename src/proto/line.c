/* The line protocol: a request is a line, and so is each reply. */
#include "base/base64.h"
#include "base/scan.h"
#include "proto/admin.h"
#include "proto/framing.h"
#include "proto/status/status.h"

static ALWAYS_INLINE bool fits_a_line(struct slice value)
{
    return scan_line_end_or(value.data, slice_end(value), '\0') == slice_end(value);
}

static struct envelope envelope_for_value(struct slice value)
{
    if (fits_a_line(value))
        return (struct envelope){SLICE("OK "), ENCODING_NONE, SLICE("\n")};
    return (struct envelope){SLICE("OK64 "), ENCODING_BASE64, SLICE("\n")};
}

static NO_INLINE void answer_slow_path(struct output *output, const struct lookup *lookup)
{
    if (lookup->found)
        output_value(output, lookup->value, envelope_for_value);
    else
        buf_add(&output->text, SLICE("MISS\n"));
}

static void answer(struct session *session, const struct pending_lookup *pending,
                   const struct lookup *lookup)
{
    struct buf *out = &session->output.text;
    struct slice value = lookup->value;

    (void)pending;
    if (lookup->found && output_has_room(&session->output, value.len + 4) && fits_a_line(value))
        buf_commit(out,
                   PUT(copy_bytes(PUT(out->data + out->len, "OK "), value.data, value.len), "\n"));
    else
        answer_slow_path(&session->output, lookup);
}

static void write_error(struct session *session, enum fault fault, const char *message)
{
    buf_printf(&session->output.text, "ERR %s %s\n", fault_code(fault), message);
}

struct request {
    struct slice args; /* what follows the command's name */

    /* A GET of a known table sets these, so that more like it can take the fast path. */
    const struct table_entry *entry;
    const char *key;
};

/* Each command's function returns false if the arguments do not fit its usage. */

static const struct table_entry *get_key(struct session *session, struct slice table,
                                         struct slice key)
{
    const struct table_entry *entry = session_table(session, table);

    if (entry != NULL && session_check_key(session, entry, key))
        session_queue_lookup(session, key,
                             (struct pending_lookup){.entry = entry, .reply = answer});
    return entry;
}

static bool get(struct session *session, struct request *request)
{
    struct slice key = request->args;
    struct slice table = slice_word(&key);

    if (table.len == 0 || slice_end(table) == slice_end(request->args))
        return false;
    request->entry = get_key(session, table, key);
    request->key = slice_end(table) + 1;
    return true;
}

static bool get64(struct session *session, struct request *request)
{
    struct slice table = slice_word(&request->args);
    struct slice key = slice_trim(request->args);

    if (key.len == 0 || !base64_decode(key, (char *)key.data, &key))
        return false;
    get_key(session, table, key);
    return true;
}

static bool mget(struct session *session, struct request *request)
{
    struct slice table = slice_word(&request->args);
    const struct slice *keys = session->worker->words;
    size_t count = frame_words(session, request->args);

    if (count == 0)
        return false;

    const struct table_entry *entry = session_table(session, table);
    if (entry == NULL || !session_check_keys(session, entry, keys, count))
        return true;
    session_begin_batch(session);
    for (size_t i = 0; i < count; i++)
        session_queue_lookup(session, keys[i],
                             (struct pending_lookup){.entry = entry, .reply = answer});
    session_end_batch(session);
    return true;
}

static bool say(struct session *session, struct request *request, struct slice reply)
{
    if (slice_trim(request->args).len > 0)
        return false;
    buf_add(session_reply(session), reply);
    return true;
}

static bool ping(struct session *session, struct request *request)
{
    return say(session, request, SLICE("OK PONG\n"));
}

static bool quit(struct session *session, struct request *request)
{
    return session->closing = say(session, request, SLICE("OK bye\n"));
}

static bool describe(struct session *session, struct request *request,
                     void (*write)(const struct worker_context *worker, struct buf *out))
{
    if (!say(session, request, SLICE("OK ")))
        return false;
    write(session->worker, &session->output.text);
    buf_add_byte(&session->output.text, '\n');
    return true;
}

static bool health(struct session *session, struct request *request)
{
    return describe(session, request, status_health);
}

static bool stats(struct session *session, struct request *request)
{
    return describe(session, request, status_stats);
}

static bool tables(struct session *session, struct request *request)
{
    return !session_check_ready(session) || describe(session, request, status_tables);
}

static bool reload(struct session *session, struct request *request)
{
    struct slice *words = session->worker->words;
    struct reload_request wanted = {.tables = words};
    size_t count = frame_words(session, request->args);

    if (!session_check_count(session, count))
        return true;
    for (size_t i = 0; i < count; i++) {
        if (slice_equal(words[i], SLICE("--dry-run")))
            wanted.dry_run = true;
        else if (slice_equal(words[i], SLICE("--force")))
            wanted.force = true;
        else
            words[wanted.count++] = words[i];
    }
    session_reload(session, wanted);
    return true;
}

static bool rollback(struct session *session, struct request *request)
{
    if (frame_words(session, request->args) != 1)
        return false;
    session_reload(session,
                   (struct reload_request){KIND_ROLLBACK, session->worker->words, .count = 1});
    return true;
}

static bool cancel(struct session *session, struct request *request)
{
    size_t count = frame_words(session, request->args);

    if (session_check_count(session, count))
        session_reload(
            session, (struct reload_request){KIND_CANCEL, session->worker->words, .count = count});
    return true;
}

static void reloaded(struct session *session, const struct reload *outcome)
{
    buf_add(&session->output.text, SLICE("OK "));
    status_reload(outcome, &session->output.text);
    buf_add_byte(&session->output.text, '\n');
}

static bool auth(struct session *session, struct request *request)
{
    struct slice token = slice_trim(request->args);

    if (token.len == 0)
        return false;
    if (session_authenticate(session, token))
        buf_add(session_reply(session), SLICE("OK authenticated\n"));
    else
        session_fail(session, FAULT_UNAUTHORIZED, "the token is wrong");
    return true;
}

static bool help(struct session *session, struct request *request);

static const struct command {
    struct slice name;
    const char *usage;
    enum role role;
    bool (*run)(struct session *session, struct request *request);
} commands[] = {
    {SLICE_INIT("GET"), " table key", ROLE_READ, get},
    {SLICE_INIT("GET64"), " table base64key", ROLE_READ, get64},
    {SLICE_INIT("MGET"), " table key...", ROLE_READ, mget},
    {SLICE_INIT("PING"), "", ROLE_NONE, ping},
    {SLICE_INIT("HEALTH"), "", ROLE_NONE, health},
    {SLICE_INIT("STATS"), "", ROLE_READ, stats},
    {SLICE_INIT("TABLES"), "", ROLE_READ, tables},
    {SLICE_INIT("RELOAD"), " [--dry-run] [--force] [table...]", ROLE_ADMIN, reload},
    {SLICE_INIT("ROLLBACK"), " table", ROLE_ADMIN, rollback},
    {SLICE_INIT("CANCEL"), " [table...]", ROLE_ADMIN, cancel},
    {SLICE_INIT("AUTH"), " token", ROLE_NONE, auth},
    {SLICE_INIT("HELP"), "", ROLE_READ, help},
    {SLICE_INIT("QUIT"), "", ROLE_NONE, quit},
};

static bool help(struct session *session, struct request *request)
{
    struct buf *out = session_reply(session);

    (void)request;
    for (size_t i = 0; i < COUNT_OF(commands); i++)
        buf_printf(out, "%s %s%s", i == 0 ? "OK" : " |", commands[i].name.data, commands[i].usage);
    buf_add_byte(out, '\n');
    return true;
}

static void dispatch(struct session *session, struct slice line, struct request *request)
{
    struct slice name = slice_word(&request->args);

    for (const struct command *command = commands; command < commands + COUNT_OF(commands);
         command++) {
        if (!slice_equal_nocase(name, command->name))
            continue;
        if (session_check_role(session, command->role) && !command->run(session, request))
            session_fail(session, FAULT_BAD_REQUEST, "usage: %s%s", command->name.data,
                         command->usage);
        return;
    }
    if (!frame_refuses_http(session, name, line))
        session_fail(session, FAULT_BAD_REQUEST, "unknown command %s; HELP lists them",
                     QUOTED(name));
}

/* Serves the lines at the start of `rest` that repeat `head`, which is "GET table ". */
static size_t get_more(struct session *session, struct slice head, const struct table_entry *entry,
                       struct slice rest)
{
    const char *end = slice_end(rest);
    const char *at = rest.data;

    for (bool more = true; more && slice_starts(slice_between(at, end), head);) {
        struct slice key = slice_between(at + head.len, scan_line_end_or(at + head.len, end, '\n'));
        const char *feed = slice_end(key) + (end - slice_end(key) > 1 && *slice_end(key) == '\r');

        if (feed == end || *feed != '\n' || key.len > MAX_KEY)
            break;
        at = feed + 1;
        more = session_queue_repeat(session, key,
                                    (struct pending_lookup){.entry = entry, .reply = answer});
    }
    return (size_t)(at - rest.data);
}

static size_t take(struct session *session, char *in, size_t len)
{
    struct slice line;
    size_t size = frame_line(session, in, len, &line);

    if (size == 0 || slice_trim_left(line).len == 0)
        return size;
    session_count(session);

    struct request request = {.args = slice_trim_left(line)};
    dispatch(session, line, &request);
    if (request.entry == NULL)
        return size;
    return size + get_more(session, slice_between(in, request.key), request.entry,
                           (struct slice){in + size, len - size});
}

const struct protocol line_protocol = {
    .service = {"line", "the line protocol", "127.0.0.1:7400", .carries_token = true},
    .take = take,
    .write_error = write_error,
    .reloaded = reloaded,
};
