/* The line protocol: a request is a line, and so is each reply. */
#include "base/base64.h"
#include "base/scan.h"
#include "proto/framing.h"
#include "proto/status.h"

static ALWAYS_INLINE bool fits_a_line(struct slice value)
{
    return scan_line_end_or(value.data, slice_end(value), '\0') == slice_end(value);
}

static struct dress dress_value(struct slice value)
{
    if (fits_a_line(value))
        return (struct dress){SLICE("OK "), ENCODING_NONE, SLICE("\n")};
    return (struct dress){SLICE("OK64 "), ENCODING_BASE64, SLICE("\n")};
}

static NO_INLINE void answer_in_general(struct output *output, const struct lookup *lookup)
{
    if (lookup->found)
        output_value(output, lookup->value, dress_value);
    else
        buf_add(&output->text, SLICE("MISS\n"));
}

static void answer(struct session *session, const struct ask *ask, const struct lookup *lookup)
{
    struct buf *out = &session->output.text;
    struct slice value = lookup->value;

    (void)ask;
    if (lookup->found && output_has_room(&session->output, value.len + 4) && fits_a_line(value))
        buf_commit(out,
                   PUT(copy_bytes(PUT(out->data + out->len, "OK "), value.data, value.len), "\n"));
    else
        answer_in_general(&session->output, lookup);
}

static void refuse(struct session *session, enum fault fault, const char *message)
{
    buf_printf(&session->output.text, "ERR %s %s\n", fault_code(fault), message);
}

/* A command returns false if its arguments do not fit its usage. */

static void get_key(struct session *session, struct slice table, struct slice key)
{
    const struct served *served = session_table(session, table);

    if (served != NULL && session_admits(session, served, key))
        session_ask(session, key, (struct ask){.served = served, .answer = answer});
}

static bool get(struct session *session, struct slice rest)
{
    const char *end = slice_end(rest);
    struct slice table = slice_word(&rest);

    if (table.len == 0 || slice_end(table) == end)
        return false;
    get_key(session, table, rest);
    return true;
}

static bool get64(struct session *session, struct slice rest)
{
    struct slice table = slice_word(&rest);
    struct slice key = slice_trim(rest);

    if (key.len == 0 || !base64_decode(key, (char *)key.data, &key))
        return false;
    get_key(session, table, key);
    return true;
}

static bool mget(struct session *session, struct slice rest)
{
    struct slice table = slice_word(&rest);
    const struct slice *keys = session->desk->words;
    size_t count = frame_words(session, rest);

    if (count == 0)
        return false;

    const struct served *served = session_table(session, table);
    if (served != NULL && session_admits_all(session, served, keys, count))
        for (size_t i = 0; i < count; i++)
            session_ask(session, keys[i], (struct ask){.served = served, .answer = answer});
    return true;
}

static bool say(struct session *session, struct slice rest, struct slice reply)
{
    if (slice_trim(rest).len > 0)
        return false;
    buf_add(session_reply(session), reply);
    return true;
}

static bool ping(struct session *session, struct slice rest)
{
    return say(session, rest, SLICE("OK PONG\n"));
}

static bool quit(struct session *session, struct slice rest)
{
    return session->closing = say(session, rest, SLICE("OK bye\n"));
}

static bool describe(struct session *session, struct slice rest,
                     void (*write)(const struct desk *desk, struct buf *out))
{
    if (!say(session, rest, SLICE("OK ")))
        return false;
    write(session->desk, &session->output.text);
    buf_add_byte(&session->output.text, '\n');
    return true;
}

static bool health(struct session *session, struct slice rest)
{
    return describe(session, rest, status_health);
}

static bool stats(struct session *session, struct slice rest)
{
    return describe(session, rest, status_stats);
}

static bool tables(struct session *session, struct slice rest)
{
    return !session_is_ready(session) || describe(session, rest, status_tables);
}

static bool reload(struct session *session, struct slice rest)
{
    struct slice *words = session->desk->words;
    struct reload_request request = {.tables = words};
    size_t count = frame_words(session, rest);

    if (!session_admits_count(session, count))
        return true;
    for (size_t i = 0; i < count; i++) {
        if (slice_equal(words[i], SLICE("--dry-run")))
            request.dry_run = true;
        else if (slice_equal(words[i], SLICE("--force")))
            request.force = true;
        else
            words[request.count++] = words[i];
    }
    session_reload(session, request);
    return true;
}

static bool rollback(struct session *session, struct slice rest)
{
    if (frame_words(session, rest) != 1)
        return false;
    session_reload(session, (struct reload_request){session->desk->words, 1, .rollback = true});
    return true;
}

static void reloaded(struct session *session, const struct reload *outcome)
{
    buf_add(&session->output.text, SLICE("OK "));
    status_reload(outcome, &session->output.text);
    buf_add_byte(&session->output.text, '\n');
}

static bool auth(struct session *session, struct slice rest)
{
    struct slice token = slice_trim(rest);

    if (token.len == 0)
        return false;
    if (session_authenticate(session, token))
        buf_add(session_reply(session), SLICE("OK authenticated\n"));
    else
        session_fail(session, FAULT_UNAUTHORIZED, "the token is wrong");
    return true;
}

static bool help(struct session *session, struct slice rest);

static const struct command {
    const char *name;
    const char *usage;
    enum role role;
    bool (*run)(struct session *session, struct slice rest);
} commands[] = {
    {"GET", " table key", ROLE_READ, get},
    {"GET64", " table base64key", ROLE_READ, get64},
    {"MGET", " table key...", ROLE_READ, mget},
    {"PING", "", ROLE_NONE, ping},
    {"HEALTH", "", ROLE_READ, health},
    {"STATS", "", ROLE_READ, stats},
    {"TABLES", "", ROLE_READ, tables},
    {"RELOAD", " [--dry-run] [--force] [table...]", ROLE_ADMIN, reload},
    {"ROLLBACK", " table", ROLE_ADMIN, rollback},
    {"AUTH", " token", ROLE_NONE, auth},
    {"HELP", "", ROLE_READ, help},
    {"QUIT", "", ROLE_NONE, quit},
};

static bool help(struct session *session, struct slice rest)
{
    struct buf *out = session_reply(session);

    (void)rest;
    for (size_t i = 0; i < COUNT_OF(commands); i++)
        buf_printf(out, "%s %s%s", i == 0 ? "OK" : " |", commands[i].name, commands[i].usage);
    buf_add_byte(out, '\n');
    return true;
}

static void dispatch(struct session *session, struct slice line)
{
    struct slice rest = slice_trim_left(line);
    struct slice name = slice_word(&rest);

    for (const struct command *command = commands; command < commands + COUNT_OF(commands);
         command++) {
        if (!slice_alike(name, slice_of(command->name)))
            continue;
        if (session_may(session, command->role) && !command->run(session, rest))
            session_fail(session, FAULT_BAD_REQUEST, "usage: %s%s", command->name, command->usage);
        return;
    }
    if (!frame_refuses_http(session, name, line))
        session_fail(session, FAULT_BAD_REQUEST, "unknown command %s; HELP lists them",
                     QUOTED(name));
}

/* Serves the lines at the start of `rest` that repeat `head`, which is "GET table ". */
static size_t get_more(struct session *session, struct slice head, const struct served *served,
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
        more = session_ask_again(session, key, (struct ask){.served = served, .answer = answer});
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

    struct slice key = line;
    struct slice name = slice_word(&key);
    struct slice table = slice_word(&key);
    const struct served *served = view_find(session->desk->view, table);
    if (!slice_alike(name, SLICE("GET")) || served == NULL || key.len == 0 ||
        session->role == ROLE_NONE) {
        dispatch(session, line);
        return size;
    }
    if (session_admits(session, served, key))
        session_ask(session, key, (struct ask){.served = served, .answer = answer});
    return size + get_more(session, slice_between(in, key.data), served,
                           (struct slice){in + size, len - size});
}

const struct protocol line_protocol = {
    .service = {"line", "the line protocol", "127.0.0.1:7400", .carries_token = true},
    .take = take,
    .refuse = refuse,
    .reloaded = reloaded,
};
