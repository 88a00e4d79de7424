#include "proto/http/request.h"

#include "base/limits.h"
#include "base/scan.h"

/* The size of the largest body when it is sent in chunks of one byte, with its head. */
#define MAX_WIRE_SIZE (6 * MAX_REQUEST + 2 * MAX_HTTP_HEAD)

#define AMBIGUOUS "a line has a bare CR or LF, is folded, or has a blank before its colon"
#define BODY_TOO_LARGE "the body may have 1 MiB; split the request"

static int reject(struct http_request *request, unsigned status, const char *problem)
{
    request->status = status;
    request->problem = problem;
    return -1;
}

static struct span span_of(const struct http_request *request, struct slice text)
{
    return (struct span){(uint32_t)(text.data - request->base), (uint32_t)text.len};
}

static int on_url(llhttp_t *parser, const char *at, size_t len)
{
    struct http_request *request = (struct http_request *)parser;

    if (request->target.len == 0)
        request->target.start = (uint32_t)(at - request->base);
    request->target.len += (uint32_t)len;
    return 0;
}

/* Takes a line that ends in CRLF or LF. False for a CR on its own, or no end at all. */
static inline bool take_line(struct slice *rest, struct slice *line)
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

static bool take_header(struct http_request *request, struct slice line)
{
    static const struct slice names[] = {
        [HEADER_AUTHORIZATION] = SLICE_INIT("authorization"),
        [HEADER_EXPECT] = SLICE_INIT("expect"),
        [HEADER_FETCH_SITE] = SLICE_INIT("sec-fetch-site"),
        [HEADER_HOST] = SLICE_INIT("host"),
        [HEADER_IF_NONE_MATCH] = SLICE_INIT("if-none-match"),
        [HEADER_ORIGIN] = SLICE_INIT("origin"),
    };
    struct slice name = {line.data, 0};

    while (name.len < line.len && line.data[name.len] > ' ' && line.data[name.len] != ':')
        name.len++;
    if (name.len == 0 || name.len == line.len || line.data[name.len] != ':')
        return false;
    for (enum header header = 0; header < HEADER_COUNT; header++)
        if (slice_equal_nocase(name, names[header]) && !http_has(request, header))
            request->headers[header] = span_of(request, slice_trim(slice_from(line, name.len + 1)));
    return true;
}

static int reject_long_head(struct http_request *request)
{
    if (memchr(request->base, '\n', MAX_HTTP_HEAD) == NULL)
        return reject(request, 414, "the head may have 32 KiB; shorten the URL");
    return reject(request, 431, "the head may have 32 KiB; send fewer or shorter headers");
}

/* llhttp 8 takes a bare CR for a line end, and "Name :" for a name. A proxy in front may not. */
static int on_headers_complete(llhttp_t *parser)
{
    struct http_request *request = (struct http_request *)parser;
    struct slice rest = {request->base, request->available};
    struct slice line;
    bool valid = take_line(&rest, &line);

    while (valid && (valid = take_line(&rest, &line)) && line.len > 0)
        valid = take_header(request, line);
    if (!valid)
        return reject(request, 400, AMBIGUOUS);
    request->head_size = request->checked = (size_t)(rest.data - request->base);
    request->body.start = (uint32_t)request->head_size;
    if (request->head_size > MAX_HTTP_HEAD)
        return reject_long_head(request);
    if (parser->http_major != 1)
        return reject(request, 400, "use HTTP/1.1 or HTTP/1.0");
    if ((parser->flags & F_TRANSFER_ENCODING) &&
        (parser->http_minor == 0 || (parser->flags & (F_CHUNKED | F_CONTENT_LENGTH)) != F_CHUNKED))
        return reject(request, 400, "send either Content-Length or, in HTTP/1.1, a chunked body");
    if ((parser->flags & F_CONTENT_LENGTH) && parser->content_length > MAX_REQUEST)
        return reject(request, 413, BODY_TOO_LARGE);
    parser->upgrade = 0; /* we decline an Upgrade header by answering as usual */
    return 0;
}

/* What lies between two pieces of a body is chunk framing: whole lines, each ended by CRLF. */
static bool check_framing(struct http_request *request, const char *end)
{
    struct slice rest = slice_between(request->base + request->checked, end);
    struct slice line;

    for (bool after_data = request->body.len > 0; rest.len > 0; after_data = false)
        if (!take_line(&rest, &line) || *slice_end(line) != '\r' || (after_data && line.len > 0))
            return false;
    return true;
}

static int on_body(llhttp_t *parser, const char *at, size_t len)
{
    struct http_request *request = (struct http_request *)parser;

    if (len == 0)
        return 0;
    if (at < request->base + request->checked || !check_framing(request, at))
        return reject(request, 400, AMBIGUOUS);
    if (request->body.len + len > MAX_REQUEST)
        return reject(request, 413, BODY_TOO_LARGE);
    memmove(request->base + request->body.start + request->body.len, at, len);
    request->body.len += (uint32_t)len;
    request->checked = (size_t)(at + len - request->base);
    return 0;
}

static int on_message_complete(llhttp_t *parser)
{
    ((struct http_request *)parser)->keep_alive = llhttp_should_keep_alive(parser);
    return HPE_PAUSED;
}

static void check_part(struct http_request *request)
{
    if (request->head_size == 0 && request->size > MAX_HTTP_HEAD)
        reject_long_head(request);
    else if (request->size > MAX_WIRE_SIZE)
        reject(request, 413, BODY_TOO_LARGE);
}

enum parsed http_request_parse(struct http_request *request, char *in, size_t len)
{
    static const llhttp_settings_t settings = {
        .on_url = on_url,
        .on_headers_complete = on_headers_complete,
        .on_body = on_body,
        .on_message_complete = on_message_complete,
    };
    llhttp_t *parser = &request->parser;

    if (request->size == 0)
        llhttp_init(parser, HTTP_REQUEST, &settings);
    request->base = in;
    request->available = len;

    llhttp_errno_t result = llhttp_execute(parser, in + request->size, len - request->size);
    if (result == HPE_PAUSED) {
        request->size = (size_t)(llhttp_get_error_pos(parser) - in);
        if (request->size >= request->checked && check_framing(request, in + request->size))
            return PARSED_WHOLE;
        reject(request, 400, AMBIGUOUS);
    } else if (result == HPE_OK) {
        request->size = len;
        check_part(request);
    } else if (request->problem == NULL) {
        const char *reason = llhttp_get_error_reason(parser);

        reject(request, 400, reason != NULL ? reason : "malformed HTTP");
    }
    return request->problem != NULL ? PARSED_BAD : PARSED_PART;
}
