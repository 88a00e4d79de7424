/* The line protocol: a request is a line, and so is each reply. */
#include <inttypes.h>

#include "base/base64.h"
#include "base/scan.h"
#include "proto/checks.h"
#include "proto/framing.h"
#include "proto/status/status.h"

/* Rows that lack a field add nothing to a listing of it, and so would never fill the reply. */
#define MAX_ROWS_PER_REPLY 20000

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

/* JSON has no white space but in its strings, where line ends are escaped. */
static struct envelope envelope_for_json(struct slice value)
{
    (void)value;
    return (struct envelope){SLICE("JSON "), ENCODING_NONE, SLICE("\n")};
}

static void answer_with_type(struct session *session, const struct pending_lookup *pending,
                             const struct lookup *lookup)
{
    if (lookup->found && lookup->json)
        output_value(&session->output, lookup->value, envelope_for_json);
    else
        answer(session, pending, lookup);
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
                                         struct slice key, reply_fn *reply)
{
    const struct table_entry *entry = session_table(session, table);

    if (entry != NULL && session_check_key(session, entry, key))
        session_queue_lookup(session, key, (struct pending_lookup){.entry = entry, .reply = reply});
    return entry;
}

static bool get(struct session *session, struct request *request)
{
    struct slice key = request->args;
    struct slice table = slice_word(&key);

    if (table.len == 0 || slice_end(table) == slice_end(request->args))
        return false;
    request->entry = get_key(session, table, key, answer);
    request->key = slice_end(table) + 1;
    return true;
}

static bool get_encoded(struct session *session, struct request *request, reply_fn *reply)
{
    struct slice table = slice_word(&request->args);
    struct slice key = slice_trim(request->args);

    if (key.len == 0 || !base64_decode(key, (char *)key.data, &key))
        return false;
    get_key(session, table, key, reply);
    return true;
}

static bool get64(struct session *session, struct request *request)
{
    return get_encoded(session, request, answer);
}

static bool typed(struct session *session, struct request *request)
{
    return get_encoded(session, request, answer_with_type);
}

/* A walk through a table may take long, and yet have a short reply. */
static struct mark begin_walk(struct session *session)
{
    session_flush(session);
    session->yielding = true;
    return output_mark(&session->output);
}

static void end_walk(struct session *session, const struct table_entry *entry, struct mark start)
{
    struct workspace *workspace = &session->worker->workspace;

    if (workspace->failure != 0) {
        output_rewind(&session->output, start);
        session_fail_read(session, (struct lookup_failure){entry, .cause = workspace->failure});
    }
    workspace_end(workspace);
}

static bool columns(struct session *session, struct request *request)
{
    if (frame_words(session, request->args) != 1)
        return false;

    const struct table_entry *entry = session_table(session, session->worker->words[0]);
    if (entry == NULL)
        return true;

    struct buf *out = session_reply(session);
    buf_add(out, SLICE("OK "));
    if (entry->projection != NULL && utf8_valid(entry->projection->fields[0].path))
        json_add_string(out, entry->projection->fields[0].path);
    else
        columns_add_blank(entry->current->info.columns, out);
    buf_add_byte(out, '\n');
    return true;
}

static void add_row(struct session *session, const struct table_entry *entry, struct pair row,
                    uint64_t bookmark)
{
    struct output *output = &session->output;
    struct row_source source = session_row_source(session, entry, SLICE(""));
    struct mark before = output_mark(output);

    source.is_listed = true;
    source.bookmark = bookmark;
    buf_add(&output->text, SLICE("KEY "));
    base64_encode(&output->text, row.key);
    buf_add_byte(&output->text, '\n');
    output->source = entry->is_direct ? NULL : &source;
    output_value(output, row.value, row.json ? envelope_for_json : envelope_for_value);
    output->source = NULL;
    session_keep_table(session, entry, before);
}

/* A cursor is the table's id and a bookmark, so that it fits no other generation. */
static bool resume(struct session *session, const struct table_entry *entry, struct slice text,
                   struct table_cursor *cursor)
{
    uint64_t id, bookmark;

    if (slice_to_number(slice_cut(&text, '.'), &id) && id == entry->current->info.id &&
        slice_to_number(text, &bookmark) && table_resume(entry->current->table, cursor, bookmark))
        return true;
    if (cursor->workspace->failure == 0)
        session_fail(
            session, FAULT_BAD_REQUEST,
            "the cursor is not from the generation that is served now; start again without one");
    return false;
}

/*
 * The first reply has no rows, so that the client learns the kind of matching before it gets any.
 */
static void add_rows(struct session *session, const struct table_entry *entry,
                     struct table_cursor *cursor, bool is_first)
{
    const struct table *table = entry->current->table;
    struct buf *out = &session->output.text;
    uint64_t bookmark;
    struct pair row;
    bool has_more;

    for (size_t rows = is_first ? 0 : MAX_ROWS_PER_REPLY;
         (has_more = table_bookmark(table, cursor, &bookmark)) && rows-- > 0 &&
         !output_is_full(&session->output) && !output_failed(&session->output) &&
         table_next(table, cursor, &row);)
        if (row.value.data != NULL)
            add_row(session, entry, row, bookmark);
    buf_printf(out, "OK %s ", entry->current->info.match->name);
    if (has_more)
        buf_printf(out, "%" PRIu64 ".%" PRIu64 "\n", entry->current->info.id, bookmark);
    else
        buf_add(out, SLICE("end\n"));
}

static bool rows(struct session *session, struct request *request)
{
    const struct slice *words = session->worker->words;
    size_t count = frame_words(session, request->args);

    if (count != 1 && count != 2)
        return false;

    const struct table_entry *entry = session_whole_table(session, words[0]);
    if (entry == NULL)
        return true;

    struct mark start = begin_walk(session);
    struct table_cursor cursor = {&session->worker->workspace, .projection = entry->projection};
    if (count == 1 || resume(session, entry, words[1], &cursor))
        add_rows(session, entry, &cursor, count == 1);
    end_walk(session, entry, start);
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
                     void (*write)(const struct session *session, struct buf *out))
{
    if (!say(session, request, SLICE("OK ")))
        return false;
    write(session, &session->output.text);
    buf_add_byte(&session->output.text, '\n');
    return true;
}

static bool health(struct session *session, struct request *request)
{
    return describe(session, request, status_health);
}

static bool stats(struct session *session, struct request *request)
{
    return !session_check_monitoring(session) || describe(session, request, status_stats);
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
    status_reload(session, outcome, &session->output.text);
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
    {SLICE_INIT("TYPED"), " table base64key", ROLE_READ, typed},
    {SLICE_INIT("COLUMNS"), " table", ROLE_READ, columns},
    {SLICE_INIT("ROWS"), " table [cursor]", ROLE_ADMIN, rows},
    {SLICE_INIT("PING"), "", ROLE_NONE, ping},
    {SLICE_INIT("HEALTH"), "", ROLE_NONE, health},
    {SLICE_INIT("STATS"), "", ROLE_MONITOR, stats},
    {SLICE_INIT("TABLES"), "", ROLE_MONITOR, tables},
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
        struct slice after = slice_between(slice_end(key), end);

        if (key.len > MAX_KEY)
            break;
        if (LIKELY(slice_starts(after, SLICE("\n"))))
            at = after.data + 1;
        else if (slice_starts(after, SLICE("\r\n")))
            at = after.data + 2;
        else
            break;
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
