/* Writing HTTP replies. */
#pragma once

#include "proto/session.h"

/*
 * What a reply needs to know about its request. The request may be gone when the reply is written.
 */
enum http_style {
    HTTP_STYLE_HEAD = 1 << 0,
    HTTP_STYLE_CLOSE = 1 << 1,
    HTTP_STYLE_1_0 = 1 << 2, /* HTTP/1.0 */
    HTTP_STYLE_RAW = 1 << 3,
    HTTP_STYLE_CACHED = 1 << 4,   /* If-None-Match matched */
    HTTP_STYLE_OUTDATED = 1 << 5, /* If-Match did not */
    HTTP_STYLE_GATE = 1 << 6,
};

#define HTTP_JSON "application/json"

struct http_reply {
    unsigned status;
    unsigned style;
    const char *type;
    const char *headers; /* optional: whole lines */
    const char *etag;    /* optional: a table's digest */
    size_t spliced_len;  /* optional: the bytes that splices add to the body */
};

/* Where the body starts. Write it to the session's output, then call http_finish(). */
static inline struct mark http_begin(struct session *session)
{
    session_flush(session);
    return output_mark(&session->output);
}

/* Writes the body of an error. */
void http_add_error(struct buf *out, enum fault fault, const char *message);

/* Puts the head in front. A body of unknown length is chunked. */
void http_finish(struct session *session, struct mark body, struct http_reply reply);

#define HTTP_DATE_LEN (sizeof "Sun, 06 Nov 1994 08:49:37 GMT" - 1)

const char *http_date(struct worker_context *worker);

static ALWAYS_INLINE struct slice http_status_text(unsigned status)
{
    static const struct {
        unsigned status;
        struct slice text;
    } others[] = {
        {301, SLICE_INIT("301 Moved Permanently")},
        {302, SLICE_INIT("302 Found")},
        {303, SLICE_INIT("303 See Other")},
        {304, SLICE_INIT("304 Not Modified")},
        {307, SLICE_INIT("307 Temporary Redirect")},
        {308, SLICE_INIT("308 Permanent Redirect")},
        {400, SLICE_INIT("400 Bad Request")},
        {401, SLICE_INIT("401 Unauthorized")},
        {403, SLICE_INIT("403 Forbidden")},
        {404, SLICE_INIT("404 Not Found")},
        {405, SLICE_INIT("405 Method Not Allowed")},
        {408, SLICE_INIT("408 Request Timeout")},
        {410, SLICE_INIT("410 Gone")},
        {412, SLICE_INIT("412 Precondition Failed")},
        {413, SLICE_INIT("413 Content Too Large")},
        {414, SLICE_INIT("414 URI Too Long")},
        {421, SLICE_INIT("421 Misdirected Request")},
        {422, SLICE_INIT("422 Unprocessable Content")},
        {431, SLICE_INIT("431 Request Header Fields Too Large")},
        {500, SLICE_INIT("500 Internal Server Error")},
        {501, SLICE_INIT("501 Not Implemented")},
        {503, SLICE_INIT("503 Service Unavailable")},
    };
    size_t i = 0;

    if (LIKELY(status == 200))
        return SLICE("200 OK");
    while (others[i].status != status && i + 1 < COUNT_OF(others))
        i++;
    return others[i].text;
}

/* No part of a head comes from the client, so this much room is always enough. */
#define HTTP_MAX_REPLY_HEAD KIB

/*
 * Writes the status line and every header but the body's length, and returns their end. It is
 * inlined so that, for a plain lookup, the compiler reduces it to a few fixed copies.
 */
static ALWAYS_INLINE char *http_write_head(char *at, struct http_reply reply,
                                           struct worker_context *worker)
{
    struct slice status = http_status_text(reply.status);

    at = copy_bytes(PUT(at, "HTTP/1.1 "), status.data, status.len);
    at = copy_bytes(PUT(at, "\r\nDate: "), http_date(worker), HTTP_DATE_LEN);
    if (reply.etag != NULL)
        at = PUT(copy_bytes(PUT(at, "\r\nETag: \""), reply.etag, DIGEST_TEXT_LEN), "\"");
    if (reply.type != NULL)
        at = stpcpy(PUT(at, "\r\nContent-Type: "), reply.type);
    if (reply.style & HTTP_STYLE_CLOSE)
        at = PUT(at, "\r\nConnection: close");
    else if (reply.style & HTTP_STYLE_1_0)
        at = PUT(at, "\r\nConnection: keep-alive");
    at = PUT(at, "\r\n");
    return reply.headers != NULL ? stpcpy(at, reply.headers) : at;
}

static ALWAYS_INLINE char *http_write_length(char *at, size_t len)
{
    return PUT(write_number(PUT(at, "Content-Length: "), len), "\r\n");
}
