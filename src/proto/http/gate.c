#include "base/url.h"
#include "proto/checks.h"
#include "proto/http/handlers.h"
#include "proto/http/reply.h"
#include "proto/proxy.h"

#define GATE_PATH SLICE("/v1/gate/")

/* Caddy and Traefik take 1 MiB of headers from a visitor, and add their own. */
#define MAX_GATE_HEAD (2 * MIB)

#define MAX_GATE_VALUE (16 * KIB)
#define MAX_METHOD 64
#define MAX_AUTHORITY 300
#define MAX_HOST KIB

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
        FROM_URL,
        FROM_HEADER,
    } source;
    struct slice header; /* the name of the one that has the key */

    struct slice value; /* on the last line of that name */
    size_t lines;
    struct slice site; /* the same for X-Forwarded-Host, if the key is a URL */
    size_t site_lines;
    struct networks trusted;
    char *head; /* once it has been read, this is room for a key */
    struct visitor visitor;
    struct slice token, host;
    bool is_1_0, keeps_alive, declares_body;
};

/* Copying this takes a fraction of the time that the compiler's way of zeroing does. */
static const struct question blank = {.host = SLICE_INIT("")};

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
    } else if (slice_equal(from, SLICE("path")) || slice_equal(from, SLICE("url"))) {
        question->source = from.data[0] == 'p' ? FROM_PATH : FROM_URL;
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
static ALWAYS_INLINE bool read_request_line(void *context, struct slice line)
{
    struct question *question = context;

    if (!http_take_version(&line, &question->is_1_0))
        return false;
    slice_cut(&line, ' ');
    line = url_without_authority(line);
    line = slice_from(line, MIN(GATE_PATH.len, line.len));
    question->keeps_alive = !question->is_1_0;
    question->mode = take_segment(&line);
    question->table = take_segment(&line);
    question->from = take_segment(&line);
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

static ALWAYS_INLINE bool read_header(void *context, struct slice name, struct slice value)
{
    struct question *question = context;

    if (slice_equal_nocase(name, question->header)) {
        question->value = slice_trim(value);
        question->lines++;
        if (question->source == FROM_IP)
            forwarded_take_hops(&question->visitor, question->value, question->trusted);
    } else if (question->source == FROM_URL &&
               slice_equal_nocase(name, SLICE("x-forwarded-host"))) {
        question->site = slice_trim(value);
        question->site_lines++;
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

/* A blank at either end would be lost. */
static ALWAYS_INLINE char *write_text(char *at, struct slice value)
{
    if (value.len > 0 && is_plain(value) && value.data[0] != ' ' && slice_end(value)[-1] != ' ' &&
        !slice_has(value, 0x7f))
        return copy_bytes(at, value.data, value.len);
    for (size_t i = 0; i < value.len; i++) {
        uint8_t byte = (uint8_t)value.data[i];

        at = url_write_byte(at, (char)byte,
                            byte < ' ' || byte >= 0x7f ||
                                (byte == ' ' && (i == 0 || i + 1 == value.len)));
    }
    return at;
}

static ALWAYS_INLINE void write_answer(struct session *session, struct http_reply reply,
                                       const struct lookup *lookup)
{
    struct slice value = lookup->found ? lookup->value : SLICE("");
    struct slice location =
        reply.status / 100 == 3 ? buf_slice(&session->worker->location) : SLICE("");
    struct buf *out = &session->output.text;
    char *at = buf_reserve(out, HTTP_MAX_REPLY_HEAD + 3 * value.len + location.len);

    if (at == NULL)
        return;
    counter_add(&session->worker->counts->gate[reply.style >> MODE_SHIFT][lookup->found], 1);
    at = PUT(http_write_head(at, reply, session->worker), "Phfd-Found: ");
    *at++ = lookup->found ? '1' : '0';
    at = write_text(PUT(at, "\r\nPhfd-Value: "), value);
    if (location.len > 0)
        at = copy_bytes(PUT(at, "\r\nLocation: "), location.data, location.len);
    buf_commit(out, PUT(at, "\r\nContent-Length: 0\r\n\r\n"));
}

static void answer(struct session *session, const struct pending_lookup *pending,
                   const struct lookup *lookup)
{
    enum gate_mode mode = pending->style >> MODE_SHIFT;
    struct http_reply reply = {statuses[mode][lookup->found], .style = pending->style};

    if (UNLIKELY(lookup->found && lookup->value.len > MAX_GATE_VALUE))
        proxy_fail(session, pending, FAULT_TOO_LARGE,
                   "the value is over 16 KiB, which a header may not be; pick less with value");
    else if (reply.status != 301 || (reply.status = proxy_redirect(session, pending, lookup)) != 0)
        write_answer(session, reply, lookup);
}

/*
 * Returns NULL, or what is wrong. Of two lines, the gate might judge one and the application use
 * the other.
 */
static const char *check_headers(struct question *question)
{
    bool has_uri = question->source == FROM_PATH || question->source == FROM_URL;
    struct slice *host = question->source == FROM_HOST ? &question->value : &question->site;

    if (question->source == FROM_IP)
        return question->visitor.is_address
                   ? NULL
                   : "X-Forwarded-For ends with no address; have the proxy set it";
    if (question->lines > 1 || question->site_lines > 1)
        return "the header with the key has come twice; send it once";
    if ((question->source == FROM_HOST || question->source == FROM_URL) &&
        (host->len == 0 || !forwarded_host(host)))
        return "X-Forwarded-Host must have one name; have the proxy set it";
    return has_uri && question->value.len == 0 ? "X-Forwarded-Uri is missing; have the proxy set it"
                                               : NULL;
}

/* A table of URLs decodes a path by itself. Returns false if the visitor's path is malformed. */
static bool make_key(struct question *question, const struct table_entry *entry, struct slice *key)
{
    struct slice site = {question->site.data, MIN(question->site.len, MAX_HOST)};
    char saved[MAX_HOST + 2];

    *key = question->source == FROM_IP ? question->visitor.hop : question->value;
    if (question->source != FROM_PATH && question->source != FROM_URL)
        return true;
    if (!forwarded_uri(key))
        return false;
    if (question->source == FROM_PATH)
        return entry->current->info.has_urls || forwarded_path(key);
    if (site.len == question->site.len && site.data[-1] == '[' && *slice_end(site) == ']')
        site = (struct slice){site.data - 1, site.len + 2};
    memcpy(saved, site.data, site.len);
    memmove(question->head + site.len, key->data, key->len);
    *key = (struct slice){memcpy(question->head, saved, site.len), site.len + key->len};
    return true;
}

static void ask(struct session *session, struct question *question, struct pending_lookup pending)
{
    bool redirects = pending.style >> MODE_SHIFT == GATE_REDIRECT;
    const char *problem = check_headers(question);
    enum proxy_verdict verdict = PROXY_MALFORMED;
    struct slice key;

    if (problem == NULL && make_key(question, pending.entry, &key))
        verdict =
            key.len > 0 ? proxy_judge_key(session, pending.entry, key, redirects) : PROXY_MISS;
    if (LIKELY(verdict == PROXY_ASK)) {
        session_queue_lookup(session, key, pending);
    } else if (problem != NULL || (verdict == PROXY_MALFORMED && !redirects)) {
        session_fail(session, FAULT_BAD_REQUEST, "%s",
                     problem != NULL ? problem
                                     : "X-Forwarded-Uri has no valid path; have the proxy set it");
    } else if (verdict != PROXY_REFUSED) {
        unsigned status =
            verdict == PROXY_MISS ? statuses[pending.style >> MODE_SHIFT][false] : 400;

        session_flush(session);
        write_answer(session, (struct http_reply){status, .style = pending.style},
                     &(struct lookup){.found = false});
    }
}

static void decide(struct session *session, struct question *question, unsigned style)
{
    struct pending_lookup pending = {.reply = answer, .rewrites_value = true};
    enum gate_mode mode = 0;

    while (mode < GATE_MODES && !slice_equal(question->mode, gate_mode_name(mode)))
        mode++;
    pending.style = style | mode << MODE_SHIFT;
    session_show_token(session, question->token);
    if (!http_check_host(session, question->host))
        return;
    if (mode == GATE_MODES || question->source == FROM_NOWHERE)
        session_fail(
            session, FAULT_NO_SUCH_ROUTE,
            "ask /v1/gate/MODE/TABLE/FROM, where MODE is deny, allow, tag or redirect, and "
            "FROM is ip, host, path, url or header:NAME");
    else if ((pending.entry = session_table(session, question->table)) != NULL)
        ask(session, question, pending);
}

static bool has_blank_line(struct slice text)
{
    return slice_contains(text, SLICE("\n\r\n")) || slice_contains(text, SLICE("\n\n"));
}

/*
 * A head that comes in many pieces is read again only when its blank line has come. So that the
 * pieces make no difference, a malformed one waits for that too.
 */
static enum parsed read_when_whole(struct question *question, struct slice *rest, size_t seen)
{
    struct slice head = *rest;

    if (seen > 0 && !has_blank_line(slice_from(head, seen - MIN(seen, 2))))
        return PARSED_PART;
    if (http_split_head(rest, (struct head_takers){read_request_line, read_header}, question))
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
    struct question question;
    struct slice rest = {input.data, MIN(input.len, MAX_GATE_HEAD)};

    memcpy(&question, &blank, sizeof question);
    question.trusted = session->worker->server->trusted;
    question.head = (char *)input.data;

    enum parsed parsed = read_when_whole(&question, &rest, state->gate_seen);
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
