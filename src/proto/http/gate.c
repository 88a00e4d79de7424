#include "proto/http/gate.h"

#include "proto/http/forwarded.h"
#include "proto/http/host.h"
#include "proto/http/reply.h"
#include "proto/http/routes.h"

#define GATE_PATH SLICE("/v1/gate/")

/* Caddy and Traefik take 1 MiB of headers from a visitor, and add their own. */
#define MAX_GATE_HEAD (2 * MIB)

#define MAX_GATE_VALUE (16 * KIB)
#define MAX_METHOD 64
#define MAX_AUTHORITY 300

/* The mode lies above the flags in a lookup's style. */
#define MODE_SHIFT 8

static const unsigned statuses[GATE_MODES][2] = {
    [GATE_DENY] = {200, 403},
    [GATE_ALLOW] = {403, 200},
    [GATE_TAG] = {200, 200},
    [GATE_REDIRECT] = {200, 301},
};

struct question {
    struct slice mode, table, from;
    enum {
        FROM_NOWHERE,
        FROM_IP,
        FROM_HOST,
        FROM_PATH,
        FROM_HEADER,
    } source;
    struct slice header; /* the name of the one that has the key */

    struct slice value; /* on the last line of that name */
    size_t lines;
    struct visitor visitor;
    struct slice token, host;
    bool is_1_0, keeps_alive, declares_body;
};

static enum gate_sight starts_with_gate(struct slice path)
{
    if (path.len >= GATE_PATH.len)
        return slice_starts(path, GATE_PATH) ? GATE_YES : GATE_NO;
    return slice_starts(GATE_PATH, path) ? GATE_MAYBE : GATE_NO;
}

/* Returns where the printable bytes end, or the first `stop` among them. */
static size_t skip_printable(struct slice text, size_t at, size_t limit, char stop)
{
    while (at < MIN(text.len, limit) && text.data[at] > ' ' && text.data[at] != stop)
        at++;
    return at;
}

enum gate_sight gate_sees_request(struct slice input)
{
    size_t at =
        LIKELY(slice_starts(input, SLICE("GET "))) ? 3 : skip_printable(input, 0, MAX_METHOD, ' ');

    if (at == input.len)
        return GATE_MAYBE;
    if (at == 0 || input.data[at++] != ' ')
        return GATE_NO;
    if (UNLIKELY(at < input.len && input.data[at] != '/')) {
        for (int slashes = 0; slashes < 2; slashes++) {
            if ((at = skip_printable(input, at, MAX_AUTHORITY, '/')) == input.len)
                return GATE_MAYBE;
            if (input.data[at++] != '/')
                return GATE_NO;
        }
        at = skip_printable(input, at, MAX_AUTHORITY, '/');
    }
    return starts_with_gate(slice_from(input, at));
}

/* The colon may be percent-encoded, as a generated client would send it. */
static void choose_source(struct question *question)
{
    struct slice from = question->from;

    if (slice_equal(from, SLICE("ip"))) {
        question->source = FROM_IP;
        question->header = SLICE("x-forwarded-for");
    } else if (slice_equal(from, SLICE("host"))) {
        question->source = FROM_HOST;
        question->header = SLICE("x-forwarded-host");
    } else if (slice_equal(from, SLICE("path"))) {
        question->source = FROM_PATH;
        question->header = SLICE("x-forwarded-uri");
    } else if (slice_starts(from, SLICE("header:")) || slice_starts(from, SLICE("header%3A"))) {
        question->header = slice_from(from, strlen(from.data[6] == ':' ? "header:" : "header%3A"));
        question->source = question->header.len > 0 ? FROM_HEADER : FROM_NOWHERE;
    }
}

static ALWAYS_INLINE struct slice take_segment(struct slice *path)
{
    size_t len = 0;

    while (len < path->len && path->data[len] != '/' && path->data[len] != '?')
        len++;

    struct slice segment = {path->data, len};
    *path = slice_from(*path, len + (len < path->len && path->data[len] == '/'));
    return segment;
}

/* The line is known to start with a method, a space and the gate's path. */
static bool read_request_line(struct question *question, struct slice line)
{
    struct slice version = SLICE(" HTTP/1.");
    struct slice target = line;

    slice_cut(&target, ' ');
    target = slice_from(http_without_authority(target), GATE_PATH.len);
    if (target.len <= version.len ||
        !slice_starts(slice_from(target, target.len - version.len - 1), version))
        return false;
    question->is_1_0 = slice_end(line)[-1] == '0';
    question->keeps_alive = !question->is_1_0;
    target.len -= version.len + 1;
    question->mode = take_segment(&target);
    question->table = take_segment(&target);
    question->from = take_segment(&target);
    choose_source(question);
    return true;
}

static void read_connection(struct question *question, struct slice options)
{
    while (options.len > 0) {
        struct slice option = slice_trim(slice_cut(&options, ','));

        if (slice_equal_nocase(option, SLICE("close")))
            question->keeps_alive = false;
        else if (slice_equal_nocase(option, SLICE("keep-alive")))
            question->keeps_alive |= question->is_1_0;
    }
}

static ALWAYS_INLINE bool read_header(struct question *question, struct slice line,
                                      struct networks trusted)
{
    struct slice name = http_header_name(line);

    if (name.len == 0)
        return false;

    struct slice value = slice_from(line, name.len + 1);
    if (slice_equal_nocase(name, question->header)) {
        question->value = slice_trim(value);
        question->lines++;
        if (question->source == FROM_IP)
            forwarded_take_hops(&question->visitor, question->value, trusted);
    }
    if (slice_equal_nocase(name, SLICE("content-length")))
        question->declares_body |= !slice_equal(slice_trim(value), SLICE("0"));
    else if (slice_equal_nocase(name, SLICE("transfer-encoding")))
        question->declares_body = true;
    else if (slice_equal_nocase(name, SLICE("connection")))
        read_connection(question, value);
    else if (slice_equal_nocase(name, SLICE("phfd-token")))
        question->token = slice_trim(value);
    else if (slice_equal_nocase(name, SLICE("host")))
        question->host = slice_trim(value);
    return true;
}

/* Moves *rest past the head, or returns false unless that is whole and sound. */
static bool read_head(struct question *question, struct slice *rest, struct networks trusted)
{
    struct slice line;

    for (bool is_first = true; http_take_line(rest, &line); is_first = false) {
        if (line.len == 0)
            return true;
        if (!(is_first ? read_request_line(question, line) : read_header(question, line, trusted)))
            return false;
    }
    return false;
}

/* A blank at either end would be lost, and a URL may have none at all. */
static char *write_escaped(char *at, struct slice value, bool is_url)
{
    for (size_t i = 0; i < value.len; i++) {
        uint8_t byte = (uint8_t)value.data[i];

        if ((byte > ' ' && byte < 0x7f) || (byte == ' ' && !is_url && i > 0 && i + 1 < value.len)) {
            *at++ = (char)byte;
        } else {
            *at++ = '%';
            *at++ = "0123456789ABCDEF"[byte >> 4];
            *at++ = "0123456789ABCDEF"[byte & 15];
        }
    }
    return at;
}

static ALWAYS_INLINE char *write_text(char *at, struct slice value)
{
    bool is_safe = value.len > 0 && is_plain(value) && value.data[0] != ' ' &&
                   slice_end(value)[-1] != ' ' && !slice_has(value, 0x7f);

    return is_safe ? copy_bytes(at, value.data, value.len) : write_escaped(at, value, false);
}

static NO_INLINE void refuse_value(struct session *session, const struct pending_lookup *pending,
                                   struct slice value)
{
    enum fault fault = value.len > 0 ? FAULT_TOO_LARGE : FAULT_BAD_REQUEST;

    counter_add(&session->counts->faults[fault], 1);
    session->protocol->write_late_error(
        session, pending, fault,
        value.len > 0 ? "the value is over 16 KiB, which a header may not be; pick less with value"
                      : "the value is empty, so there is nowhere to redirect to; give the row one");
}

static void answer(struct session *session, const struct pending_lookup *pending,
                   const struct lookup *lookup)
{
    enum gate_mode mode = pending->style >> MODE_SHIFT;
    struct http_reply reply = {statuses[mode][lookup->found], .style = pending->style};
    struct slice value = lookup->found ? lookup->value : SLICE("");
    struct buf *out = &session->output.text;

    if (UNLIKELY(value.len > MAX_GATE_VALUE || (reply.status == 301 && value.len == 0))) {
        refuse_value(session, pending, value);
        return;
    }

    char *at = buf_reserve(out, HTTP_MAX_REPLY_HEAD + 6 * value.len);
    if (at == NULL)
        return;
    counter_add(&session->worker->counts->gate[mode][lookup->found], 1);
    at = PUT(http_write_head(at, reply, session->worker), "Phfd-Found: ");
    *at++ = lookup->found ? '1' : '0';
    at = write_text(PUT(at, "\r\nPhfd-Value: "), value);
    if (reply.status == 301)
        at = write_escaped(PUT(at, "\r\nLocation: "), value, true);
    buf_commit(out, PUT(at, "\r\nContent-Length: 0\r\n\r\n"));
}

/* Of two lines, the gate might judge one and the application use the other. */
static bool find_key(struct session *session, struct question *question, struct slice *key)
{
    const char *problem = NULL;

    *key = question->source == FROM_IP ? question->visitor.hop : question->value;
    if (question->source == FROM_IP && !question->visitor.is_address)
        problem =
            "X-Forwarded-For ends with no address outside trusted-proxies; have the proxy set it";
    else if (question->source != FROM_IP && question->lines > 1)
        problem = "the header with the key has come twice; send it once";
    else if (question->source == FROM_HOST && (key->len == 0 || !forwarded_host(key)))
        problem = "X-Forwarded-Host must have one name; have the proxy set it";
    else if (question->source == FROM_PATH && (key->len == 0 || !forwarded_path(key)))
        problem = "X-Forwarded-Uri has no valid path; have the proxy set it";
    if (problem != NULL)
        session_fail(session, FAULT_BAD_REQUEST, "%s", problem);
    return problem == NULL;
}

static void decide(struct session *session, struct question *question, unsigned style)
{
    struct pending_lookup pending = {.reply = answer, .rewrites_value = true};
    enum gate_mode mode = 0;
    struct slice key;

    while (mode < GATE_MODES && !slice_equal(question->mode, gate_mode_name(mode)))
        mode++;
    pending.style = style | mode << MODE_SHIFT;
    session_show_token(session, question->token);
    if (!http_check_host(session, question->host))
        return;
    if (mode == GATE_MODES || question->source == FROM_NOWHERE) {
        session_fail(
            session, FAULT_NO_SUCH_ROUTE,
            "ask /v1/gate/MODE/TABLE/FROM, where MODE is deny, allow, tag or redirect, and "
            "FROM is ip, host, path or header:NAME");
        return;
    }
    if ((pending.entry = session_table(session, question->table)) == NULL ||
        !find_key(session, question, &key))
        return;
    if (key.len == 0) {
        session_flush(session);
        answer(session, &pending, &(struct lookup){.found = false});
    } else if (session_check_key(session, pending.entry, key) &&
               session_check_address(session, pending.entry, key)) {
        session_queue_lookup(session, key, pending);
    }
}

static bool has_blank_line(struct slice text)
{
    return slice_contains(text, SLICE("\n\r\n")) || slice_contains(text, SLICE("\n\n"));
}

/*
 * A head that comes in many pieces is read again only when its blank line has come. So that the
 * pieces make no difference, a malformed one waits for that too.
 */
static enum parsed read_when_whole(struct question *question, struct slice *rest, size_t seen,
                                   struct networks trusted)
{
    struct slice head = *rest;

    if (seen > 0 && !has_blank_line(slice_from(head, seen - MIN(seen, 2))))
        return PARSED_PART;
    if (read_head(question, rest, trusted))
        return PARSED_WHOLE;
    return has_blank_line(head) ? PARSED_BAD : PARSED_PART;
}

/*
 * Proxies pass on the length of a body that they do not send. What follows such a head may thus be
 * the body or the next request, and so the connection ends with the reply.
 */
size_t gate_take(struct session *session, struct slice input)
{
    struct http_state *state = session->state;
    struct question question = {.host = SLICE_INIT("")};
    struct slice rest = {input.data, MIN(input.len, MAX_GATE_HEAD)};
    enum parsed parsed =
        read_when_whole(&question, &rest, state->gate_seen, session->worker->server->trusted);
    size_t size = (size_t)(rest.data - input.data);

    state->style = HTTP_STYLE_GATE | (slice_starts(input, SLICE("HEAD ")) ? HTTP_STYLE_HEAD : 0);
    state->gate_seen = parsed == PARSED_PART ? input.len : 0;
    if (parsed == PARSED_PART && input.len < MAX_GATE_HEAD)
        return 0;
    session_count(session);
    if (parsed != PARSED_WHOLE) {
        session_abort(session, parsed == PARSED_PART ? FAULT_TOO_LARGE : FAULT_BAD_REQUEST, "%s",
                      parsed == PARSED_PART
                          ? "the head may have 2 MiB; send fewer or shorter headers"
                          : "a line of the head is malformed; send HTTP/1.1 or 1.0");
        return 0;
    }
    session->closing =
        !question.keeps_alive || question.declares_body || (session->draining && size == input.len);
    state->style |=
        (session->closing ? HTTP_STYLE_CLOSE : 0) | (question.is_1_0 ? HTTP_STYLE_1_0 : 0);
    decide(session, &question, state->style);
    return size;
}
