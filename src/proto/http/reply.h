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
    switch (status) {
    case 200:
        return SLICE("200 OK");
    case 301:
        return SLICE("301 Moved Permanently");
    case 304:
        return SLICE("304 Not Modified");
    case 400:
        return SLICE("400 Bad Request");
    case 401:
        return SLICE("401 Unauthorized");
    case 403:
        return SLICE("403 Forbidden");
    case 404:
        return SLICE("404 Not Found");
    case 405:
        return SLICE("405 Method Not Allowed");
    case 408:
        return SLICE("408 Request Timeout");
    case 412:
        return SLICE("412 Precondition Failed");
    case 413:
        return SLICE("413 Content Too Large");
    case 414:
        return SLICE("414 URI Too Long");
    case 421:
        return SLICE("421 Misdirected Request");
    case 422:
        return SLICE("422 Unprocessable Content");
    case 431:
        return SLICE("431 Request Header Fields Too Large");
    case 500:
        return SLICE("500 Internal Server Error");
    case 501:
        return SLICE("501 Not Implemented");
    default:
        return SLICE("503 Service Unavailable");
    }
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
