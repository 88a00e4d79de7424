/* Writing HTTP replies. */
#pragma once

#include "proto/session.h"

/* What a reply must know of its request, which may be gone by then. */
enum http_style {
    HTTP_STYLE_HEAD = 1 << 0,
    HTTP_STYLE_CLOSE = 1 << 1,
    HTTP_STYLE_OLD = 1 << 2, /* HTTP/1.0 */
    HTTP_STYLE_RAW = 1 << 3,
    HTTP_STYLE_CACHED = 1 << 4, /* If-None-Match matched */
};

#define HTTP_JSON "application/json"

struct http_reply {
    unsigned status;
    unsigned style;
    const char *type;
    const char *headers; /* optional: whole lines */
    const char *etag;    /* optional */
    size_t spliced_len;  /* optional: what splices add to the body, if that is known */
};

/* Where the body starts. Write it to the session's output, then call http_finish(). */
static inline struct mark http_begin(struct session *session)
{
    session_flush(session);
    return output_mark(&session->output);
}

/* Puts the head in front. A body of unknown length is chunked. */
void http_finish(struct session *session, struct mark body, struct http_reply reply);

#define HTTP_DATE_LEN (sizeof "Sun, 06 Nov 1994 08:49:37 GMT" - 1)

const char *http_date(struct desk *desk);
