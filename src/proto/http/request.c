#include "proto/http/request.h"

#include "base/limits.h"
#include "base/scan.h"

/* The size of the largest body when it is sent in chunks of one byte, with its head. */
#define MAX_WIRE_SIZE (6 * MAX_REQUEST + 2 * MAX_HTTP_HEAD)

#define AMBIGUOUS "a line has a bare CR or LF, is folded, or has a blank before its colon"
#define BODY_TOO_LARGE "the body may have 1 MiB; split the request"

static const struct slice header_names[] = {
    [HEADER_AUTHORIZATION] = SLICE_INIT("authorization"),
    [HEADER_EXPECT] = SLICE_INIT("expect"),
    [HEADER_FETCH_SITE] = SLICE_INIT("sec-fetch-site"),
    [HEADER_HOST] = SLICE_INIT("host"),
    [HEADER_IF_MATCH] = SLICE_INIT("if-match"),
    [HEADER_IF_NONE_MATCH] = SLICE_INIT("if-none-match"),
    [HEADER_ORIGIN] = SLICE_INIT("origin"),
    [HEADER_TRANSFER_ENCODING] = SLICE_INIT("transfer-encoding"),
};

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

static ALWAYS_INLINE bool take_header(void *context, struct slice name, struct slice value)
{
    struct http_request *request = context;

#pragma GCC unroll 16
    for (enum header header = 0; header < HEADER_COUNT; header++) {
        if (!slice_equal_nocase(name, header_names[header]))
            continue;
        if (http_has(request, header))
            request->repeated |= 1U << header;
        else
            request->headers[header] = span_of(request, slice_trim(value));
    }
    return true;
}

/* `rest` starts within the line before. The names have spaces between them. */
static bool find_header(struct slice rest, const char *names, struct slice *value)
{
    slice_cut(&rest, '\n');
    for (struct slice line; http_take_line(&rest, &line);) {
        if (slice_is_one_of(slice_cut(&line, ':'), names)) {
            *value = line;
            return true;
        }
    }
    return false;
}

bool http_next_header(const struct http_request *request, enum header header, struct slice *value)
{
    struct slice rest = {request->base, request->head_size};

    if (value->data != NULL)
        rest = slice_between(slice_end(*value), slice_end(rest));
    return find_header(rest, header_names[header].data, value);
}

bool http_is_forwarded(const struct http_request *request)
{
    return find_header((struct slice){request->base, request->head_size},
                       "forwarded via x-forwarded-for x-forwarded-host x-real-ip",
                       &(struct slice){0});
}

/* llhttp has checked the line, except for the bytes that feed_first_line() kept from it. */
static ALWAYS_INLINE bool take_request_line(void *context, struct slice line)
{
    struct http_request *request = context;
    struct slice method = slice_word(&line);
    bool is_1_0;

    request->problem = "send a method, a target, and HTTP/1.1 or HTTP/1.0";
    if (!http_take_version(&line, &is_1_0))
        return false;
    line = slice_trim(line);
    request->target = span_of(request, line);
    if (slice_has(line, ' ') ||
        (UNLIKELY(!slice_equal(method, SLICE("GET"))) &&
         (request->parser.method > HTTP_FLUSH || /* the last method that version 8 knows */
          method.len != strlen(llhttp_method_name(request->parser.method)))))
        return false;
    request->problem = NULL;
    return true;
}

static int check_headers(struct http_request *request)
{
    const llhttp_t *parser = &request->parser;

    if ((parser->http_minor > 0 && !http_has(request, HEADER_HOST)) ||
        (request->repeated & 1U << HEADER_HOST))
        return reject(request, 400, "send one Host header");
    if ((parser->flags & F_CONTENT_LENGTH) && parser->content_length > MAX_REQUEST)
        return reject(request, 413, BODY_TOO_LARGE);
    if (!http_has(request, HEADER_TRANSFER_ENCODING))
        return 0;
    if (parser->http_minor == 0 || (parser->flags & (F_CHUNKED | F_CONTENT_LENGTH)) != F_CHUNKED)
        return reject(request, 400, "send either Content-Length or, in HTTP/1.1, a chunked body");
    if ((request->repeated & 1U << HEADER_TRANSFER_ENCODING) ||
        !slice_equal_nocase(http_header(request, HEADER_TRANSFER_ENCODING), SLICE("chunked")))
        return reject(request, 501,
                      "the only transfer coding here is chunked; send the body unpacked");
    return 0;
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

    if (!http_split_head(&rest, (struct head_takers){take_request_line, take_header}, request))
        return reject(request, 400, request->problem != NULL ? request->problem : AMBIGUOUS);
    request->head_size = request->checked = (size_t)(rest.data - request->base);
    request->body.start = (uint32_t)request->head_size;
    if (request->head_size > MAX_HTTP_HEAD)
        return reject_long_head(request);
    parser->upgrade = 0; /* we decline an Upgrade header by answering as usual */
    return check_headers(request);
}

static bool is_harmless_trailer(struct slice line)
{
    struct slice name = http_header_name(line);

    return line.len == 0 ||
           (name.len > 0 && !slice_is_one_of(name, "content-length transfer-encoding connection"));
}

/*
 * What lies between two pieces of a body is chunk framing: whole lines, each ended by CRLF. An
 * empty one ends the data before, the next has a size, and any others are trailers.
 */
static bool check_framing(struct http_request *request, const char *end)
{
    struct slice rest = slice_between(request->base + request->checked, end);
    struct slice line;

    for (size_t number = request->body.len == 0; rest.len > 0; number++)
        if (!http_take_line(&rest, &line) || *slice_end(line) != '\r' ||
            (number == 0 && line.len > 0) || (number == 1 && slice_has(line, '\\')) ||
            (number > 1 && !is_harmless_trailer(line)))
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

/*
 * llhttp 8 takes a target with tabs, or with UTF-8 as curl sends it, and a request line that ends
 * with a bare LF. Version 9 does not, so neither is shown these bytes. This feeds the parser up to
 * the last of them in the first line, and moves *at past it.
 */
static llhttp_errno_t feed_first_line(struct http_request *request, const char **at,
                                      const char *end)
{
    llhttp_errno_t result = HPE_OK;

    for (const char *next = *at;
         result == HPE_OK && !request->past_first_line && (next = scan_plain(next, end)) < end;
         next++) {
        request->past_first_line = *next == '\r' || *next == '\n';
        if (*next != '\n' && *next != '\t' && *next != '\f' && !(*next & 0x80))
            continue;
        result = llhttp_execute(&request->parser, *at, (size_t)(next - *at));
        if (result == HPE_OK && *next == '\n')
            result = llhttp_execute(&request->parser, "\r\n", 2);
        *at = next + 1;
    }
    return result;
}

static void begin(llhttp_t *parser, const llhttp_settings_t *settings)
{
    llhttp_init(parser, HTTP_REQUEST, settings);
#if LLHTTP_VERSION_MAJOR >= 9
    /* Version 8 lets the blank line after the headers end with a bare LF. */
    llhttp_set_lenient_optional_cr_before_lf(parser, 1);
#endif
}

enum parsed http_request_parse(struct http_request *request, char *in, size_t len)
{
    static const llhttp_settings_t settings = {
        .on_headers_complete = on_headers_complete,
        .on_body = on_body,
        .on_message_complete = on_message_complete,
    };
    llhttp_t *parser = &request->parser;

    if (request->size == 0)
        begin(parser, &settings);
    request->base = in;
    request->available = len;

    const char *at = in + request->size;
    llhttp_errno_t result = feed_first_line(request, &at, in + len);
    if (result == HPE_OK)
        result = llhttp_execute(parser, at, (size_t)(in + len - at));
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
