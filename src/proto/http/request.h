/*
 * Parsing HTTP requests with llhttp. This adds our limits, refuses the ambiguous framing that
 * llhttp 8 lets through, and evens out the differences between versions 8 and 9.
 */
#pragma once

#include <llhttp.h>

#include "base/scan.h"
#include "base/slice.h"

/* The headers that matter here. */
enum header {
    HEADER_AUTHORIZATION,
    HEADER_EXPECT,
    HEADER_FETCH_SITE,
    HEADER_HOST,
    HEADER_IF_MATCH,
    HEADER_IF_NONE_MATCH,
    HEADER_ORIGIN,
    HEADER_TRANSFER_ENCODING,
    HEADER_COUNT,
};

/* The input may move between reads, so places in it are offsets from the request's first byte. */
struct span {
    uint32_t start, len;
};

/* All zeros before each request. */
struct http_request {
    llhttp_t parser;
    char *base;
    size_t available;

    size_t size;      /* parsed so far */
    size_t head_size; /* 0 until the head is whole */
    size_t checked;   /* the end of the last piece of the body, before chunks were joined */
    struct span target, body;
    struct span headers[HEADER_COUNT]; /* absent ones start at 0 */
    unsigned repeated;                 /* a bit for each of them that has come more than once */
    bool past_first_line;
    bool keep_alive;

    unsigned status; /* for a refused request, the status and the reason */
    const char *problem;
};

enum parsed {
    PARSED_PART,
    PARSED_WHOLE,
    PARSED_BAD,
};

/*
 * `in` must point to the request's first byte on every call. The chunks of a body are joined in
 * place.
 */
enum parsed http_request_parse(struct http_request *request, char *in, size_t len);

/* Gives the value on each line that has this header in turn. Start with a zeroed slice. */
bool http_next_header(const struct http_request *request, enum header header, struct slice *value);

/* Whether it has one of the headers that proxies add. */
bool http_is_forwarded(const struct http_request *request);

static inline struct slice http_span(const struct http_request *request, struct span span)
{
    return (struct slice){request->base + span.start, span.len};
}

static inline struct slice http_header(const struct http_request *request, enum header header)
{
    return http_span(request, request->headers[header]);
}

static inline bool http_has(const struct http_request *request, enum header header)
{
    return request->headers[header].start > 0;
}

/* Takes a line that ends in CRLF or LF. False for a CR on its own, or no end at all. */
static inline bool http_take_line(struct slice *rest, struct slice *line)
{
    const char *end = slice_end(*rest);
    const char *at = scan_line_end_or(rest->data, end, '\n');

    *line = slice_between(rest->data, at);
    at += at < end && *at == '\r';
    if (at == end || *at != '\n')
        return false;
    *rest = slice_between(at + 1, end);
    return true;
}

/* The name is empty unless the line is a well-formed header that ends with CRLF. */
static inline struct slice http_header_name(struct slice line)
{
    size_t len = 0;

    while (len < line.len && line.data[len] > ' ' && line.data[len] != ':')
        len++;
    return (struct slice){line.data, line.data[len] == ':' && *slice_end(line) == '\r' ? len : 0};
}

/* Takes the version from the end of a request line, with the space before it. It is 1.1 or 1.0. */
static inline bool http_take_version(struct slice *line, bool *is_1_0)
{
    struct slice version = slice_from(*line, line->len - MIN(line->len, strlen(" HTTP/1.1")));

    line->len -= version.len;
    *is_1_0 = slice_equal(version, SLICE(" HTTP/1.0"));
    return *is_1_0 || slice_equal(version, SLICE(" HTTP/1.1"));
}

/* Each gets one line of a head without its end, and returns false if it is malformed. */
struct head_takers {
    bool (*request_line)(void *context, struct slice line);
    bool (*header)(void *context, struct slice name, struct slice value);
};

/* Moves *rest past the head, or returns false unless that is whole and sound. */
static ALWAYS_INLINE bool http_split_head(struct slice *rest, struct head_takers take,
                                          void *context)
{
    struct slice line;

    if (!http_take_line(rest, &line) || !take.request_line(context, line))
        return false;
    while (http_take_line(rest, &line)) {
        struct slice name = http_header_name(line);

        if (line.len == 0)
            return true;
        if (name.len == 0 || !take.header(context, name, slice_from(line, name.len + 1)))
            return false;
    }
    return false;
}
