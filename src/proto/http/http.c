/* The HTTP protocol, versions 1.1 and 1.0. This file takes each request from parsing to routing. */
#include "proto/checks.h"
#include "proto/http/handlers.h"
#include "proto/status/status.h"

/* A proxy would take a 4xx from the gate for a decision about its visitor. */
static unsigned status_for(enum fault fault, unsigned style)
{
    return style & HTTP_STYLE_GATE ? MAX(fault_status(fault), 500) : fault_status(fault);
}

static void write_error(struct session *session, enum fault fault, const char *message)
{
    const struct http_state *state = session->state;
    struct mark body = http_begin(session);
    struct http_reply reply = {status_for(fault, state->style), state->style, .type = HTTP_JSON};

    if (session->closing)
        reply.style |= HTTP_STYLE_CLOSE;
    if (fault == FAULT_TOO_LARGE && state->too_large_status != 0)
        reply.status = state->too_large_status;
    if (fault == FAULT_BAD_REQUEST && state->request.status != 0)
        reply.status = state->request.status;
    if (fault == FAULT_METHOD_NOT_ALLOWED)
        reply.headers = state->allow;
    if (reply.status == 401)
        reply.headers = "WWW-Authenticate: Bearer realm=\"phfd\"\r\n";
    http_add_error(&session->output.text, fault, message);
    http_finish(session, body, reply);
}

static bool write_late_error(struct session *session, const struct pending_lookup *pending,
                             enum fault fault, const char *message)
{
    struct mark body = output_mark(&session->output);

    http_add_error(&session->output.text, fault, message);
    http_finish(
        session, body,
        (struct http_reply){status_for(fault, pending->style), pending->style, .type = HTTP_JSON});
    return true;
}

static void reloaded(struct session *session, const struct reload *reload)
{
    const struct http_state *state = session->state;
    struct mark body = http_begin(session);

    status_reload(session, reload, &session->output.text);
    http_finish(session, body, (struct http_reply){200, state->style, .type = HTTP_JSON});
}

static void send_continue(struct session *session, struct http_state *state)
{
    const struct http_request *request = &state->request;

    if (!state->continued && request->parser.http_minor > 0 &&
        slice_equal_nocase(http_header(request, HEADER_EXPECT), SLICE("100-continue")))
        buf_add(session_reply(session), SLICE("HTTP/1.1 100 Continue\r\n\r\n"));
    state->continued = true;
}

/* Where the bytes end that every parser takes in a path, and that stand for themselves there. */
static const char *end_of_plain_key(const char *at, const char *end)
{
    while (at<end && * at> ' ' && *at < 0x7f && *at != '%' && *at != '?' && *at != '#')
        at++;
    return at;
}

/* Serves the requests at the start of `rest` that differ from the last one only in their keys. */
static size_t get_more(struct session *session, struct slice last, struct http_repeatable lookup,
                       struct slice rest)
{
    struct slice before = slice_between(last.data, lookup.key.data);
    struct slice after = slice_between(slice_end(lookup.key), slice_end(last));
    const char *at = rest.data, *end = slice_end(rest);

    for (bool more = !session_is_paused(session);
         more && slice_starts(slice_between(at, end), before);) {
        struct slice key = slice_between(at + before.len, end_of_plain_key(at + before.len, end));

        if (before.len + key.len + after.len > MAX_HTTP_HEAD ||
            !slice_starts(slice_between(slice_end(key), end), after))
            break;
        at = slice_end(key) + after.len;
        more = session_queue_repeat(session, key, lookup.pending);
    }
    return (size_t)(at - rest.data);
}

static size_t serve(struct session *session, struct http_state *state, struct slice in)
{
    struct http_request *request = &state->request;
    struct slice own = {in.data, request->size};
    bool is_simple = own.len == request->head_size && request->parser.http_minor > 0 &&
                     !http_has(request, HEADER_EXPECT) && !session->draining;

    session->closing = !request->keep_alive || (session->draining && own.len == in.len);
    state->style |= (session->closing ? HTTP_STYLE_CLOSE : 0) |
                    (request->parser.http_minor == 0 ? HTTP_STYLE_1_0 : 0);

    struct http_repeatable lookup = http_route(session);
    *request = (struct http_request){0};
    state->continued = false;
    if (!is_simple || lookup.pending.entry == NULL)
        return own.len;
    return own.len + get_more(session, own, lookup, slice_from(in, own.len));
}

static size_t take(struct session *session, char *in, size_t len)
{
    struct http_state *state = session->state;
    struct http_request *request = &state->request;

    /* Some clients follow a body with a line end. */
    if (request->size == 0 && (in[0] == '\r' || in[0] == '\n'))
        return 1;

    enum gate_sight sight =
        request->size == 0 ? gate_sees_request((struct slice){in, len}) : GATE_NO;
    if (sight != GATE_NO) {
        state->style = state->too_large_status = 0;
        return sight == GATE_YES ? gate_take(session, (struct slice){in, len}) : 0;
    }

    enum parsed parsed = http_request_parse(request, in, len);
    state->style = request->parser.method == HTTP_HEAD ? HTTP_STYLE_HEAD : 0;
    state->too_large_status = request->status;
    if (UNLIKELY(http_has(request, HEADER_EXPECT)) && parsed != PARSED_BAD)
        send_continue(session, state);
    if (parsed == PARSED_PART)
        return 0;
    session_count(session);
    if (parsed == PARSED_WHOLE)
        return serve(session, state, (struct slice){in, len});
    session_abort(session,
                  request->status == 400 || request->status == 501 ? FAULT_BAD_REQUEST
                                                                   : FAULT_TOO_LARGE,
                  "%s", request->problem);
    return 0;
}

const struct protocol http_protocol = {
    .service = {"http", "JSON over HTTP, metrics and the status page", "127.0.0.1:7401",
                .carries_token = true},
    .state_size = sizeof(struct http_state),
    .take = take,
    .write_error = write_error,
    .write_late_error = write_late_error,
    .reloaded = reloaded,
};
