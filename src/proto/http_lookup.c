#include "proto/http_lookup.h"

#include "base/json.h"
#include "base/scan.h"
#include "base/utf8.h"
#include "proto/http_keys.h"

#define KEY_OPENS "{\"key\":\""
#define FOUND_TEXT "\",\"found\":true,\"value\":\""
#define NOT_FOUND "\",\"found\":false}"

static struct dress dress_text(struct slice value)
{
    if (utf8_valid(value))
        return (struct dress){SLICE("\"value\":\""), ENCODING_JSON, SLICE("\"}")};
    return (struct dress){SLICE("\"value_base64\":\""), ENCODING_BASE64, SLICE("\"}")};
}

static struct dress dress_json(struct slice value)
{
    (void)value;
    return (struct dress){SLICE("\"value\":"), ENCODING_NONE, SLICE("}")};
}

/* The size of the result if it needs no escaping, which is the usual case; else 0. */
static ALWAYS_INLINE size_t plain_size(const struct output *output, const struct lookup *lookup)
{
    if (!is_plain(lookup->key))
        return 0;
    if (!lookup->found)
        return sizeof KEY_OPENS NOT_FOUND - 1 + lookup->key.len;
    if (lookup->json || !output_copies(output, lookup->value) || !is_plain(lookup->value))
        return 0;
    return sizeof KEY_OPENS FOUND_TEXT "\"}" - 1 + lookup->key.len + lookup->value.len;
}

static ALWAYS_INLINE char *write_plain(char *at, const struct lookup *lookup)
{
    at = copy_bytes(PUT(at, KEY_OPENS), lookup->key.data, lookup->key.len);
    if (!lookup->found)
        return PUT(at, NOT_FOUND);
    at = copy_bytes(PUT(at, FOUND_TEXT), lookup->value.data, lookup->value.len);
    return PUT(at, "\"}");
}

static void add_result(struct output *output, const struct lookup *lookup)
{
    buf_add_byte(&output->text, '{');
    json_add_member(&output->text, SLICE("key"), lookup->key);
    buf_add(&output->text, lookup->found ? SLICE(",\"found\":true,") : SLICE(",\"found\":false}"));
    if (lookup->found)
        output_value(output, lookup->value, lookup->json ? dress_json : dress_text);
}

static void answer_in_general(struct session *session, const struct ask *ask,
                              const struct lookup *lookup)
{
    struct output *output = &session->output;
    struct mark body = output_mark(output);
    struct http_reply reply = {lookup->found ? 200 : 404, ask->style, HTTP_JSON,
                               .etag = ask->served->digest};

    if (lookup->found && (ask->style & HTTP_STYLE_CACHED)) {
        reply.status = 304;
        reply.type = NULL;
    } else if (lookup->found && (ask->style & HTTP_STYLE_RAW)) {
        reply.type = "application/octet-stream";
        reply.headers = "X-Content-Type-Options: nosniff\r\n";
        reply.spliced_len = output_copies(output, lookup->value) ? 0 : lookup->value.len;
        output_value(output, lookup->value, dress_bare);
    } else {
        add_result(output, lookup);
    }
    http_finish(session, body, reply);
}

/* The same bytes as answer_in_general() gives, written in one pass. */
static void answer(struct session *session, const struct ask *ask, const struct lookup *lookup)
{
    struct buf *out = &session->output.text;
    size_t size = ask->style == 0 ? plain_size(&session->output, lookup) : 0;
    char *at = size > 0 ? buf_reserve(out, size + 256) : NULL;

    if (at == NULL) {
        answer_in_general(session, ask, lookup);
        return;
    }
    at = lookup->found ? PUT(at, "HTTP/1.1 200 OK\r\nDate: ")
                       : PUT(at, "HTTP/1.1 404 Not Found\r\nDate: ");
    at = copy_bytes(at, http_date(session->desk), HTTP_DATE_LEN);
    at = copy_bytes(PUT(at, "\r\nETag: \""), ask->served->digest, sizeof ask->served->digest - 1);
    at = write_number(PUT(at, "\"\r\nContent-Type: " HTTP_JSON "\r\nContent-Length: "), size);
    buf_commit(out, write_plain(PUT(at, "\r\n\r\n"), lookup));
}

void http_lookup_key(struct session *session, const struct served *served, struct slice key,
                     unsigned style)
{
    if (!session_admits(session, served, key))
        return;
    session_ask(session, key, (struct ask){.served = served, .answer = answer, .style = style});

    /* The answer may have to end the connection, so no later request can be served before it. */
    if (style & HTTP_STYLE_OLD)
        session_flush(session);
}

/* The style is the result's position. */
static void answer_in_batch(struct session *session, const struct ask *ask,
                            const struct lookup *lookup)
{
    struct output *output = &session->output;
    size_t size = plain_size(output, lookup);
    char *at = buf_reserve(&output->text, size + 1);

    if (at == NULL)
        return;
    if (ask->style > 0)
        *at++ = ',';
    buf_commit(&output->text, size > 0 ? write_plain(at, lookup) : at);
    if (size == 0)
        add_result(output, lookup);
}

void http_lookup_batch(struct session *session, const struct served *served, struct slice body,
                       unsigned style)
{
    const struct slice *keys = session->desk->words;
    size_t count;

    if (!http_read_keys(session, body, &count) || !session_admits_all(session, served, keys, count))
        return;

    struct mark start = http_begin(session);
    struct buf *out = &session->output.text;
    buf_add(out, SLICE("{\"generation\":"));
    buf_add_number(out, served->number);
    buf_add(out, SLICE(",\"results\":["));
    for (unsigned i = 0; i < count; i++)
        session_ask(session, keys[i],
                    (struct ask){.served = served, .answer = answer_in_batch, .style = i});
    buf_add(session_reply(session), SLICE("]}"));
    http_finish(session, start, (struct http_reply){200, style, .type = HTTP_JSON});
}
