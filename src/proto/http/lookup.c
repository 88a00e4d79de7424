#include "proto/http/lookup.h"

#include "base/json.h"
#include "base/scan.h"
#include "base/utf8.h"
#include "proto/http/batch_body.h"
#include "proto/http/conditions.h"

#define KEY_OPENS "{\"key\":\""
#define FOUND_TEXT "\",\"found\":true,\"value\":\""
#define NOT_FOUND "\",\"found\":false}"

static struct envelope envelope_for_text(struct slice value)
{
    if (utf8_valid(value))
        return (struct envelope){SLICE("\"value\":\""), ENCODING_JSON, SLICE("\"}")};
    return (struct envelope){SLICE("\"value_base64\":\""), ENCODING_BASE64, SLICE("\"}")};
}

static struct envelope envelope_for_json(struct slice value)
{
    (void)value;
    return (struct envelope){SLICE("\"value\":"), ENCODING_NONE, SLICE("}")};
}

/* The size of the result if it needs no escaping, which is the usual case; else 0. */
static ALWAYS_INLINE size_t plain_size(const struct output *output, const struct table_entry *entry,
                                       const struct lookup *lookup)
{
    if (!is_plain(lookup->key))
        return 0;
    if (!lookup->found)
        return sizeof KEY_OPENS NOT_FOUND - 1 + lookup->key.len;
    if (lookup->json || entry->patterns != NULL || !output_copies(output, lookup->value) ||
        !is_plain(lookup->value))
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

static void add_result(struct output *output, const struct table_entry *entry,
                       const struct lookup *lookup)
{
    struct key_text room;

    buf_add_byte(&output->text, '{');
    json_add_member(&output->text, SLICE("key"), lookup->key);
    buf_add(&output->text, lookup->found ? SLICE(",\"found\":true,") : SLICE(",\"found\":false}"));
    if (lookup->found && entry->patterns != NULL) {
        json_add_member(&output->text, SLICE("matched"),
                        dictionary_matched(entry->patterns, lookup, &room));
        buf_add_byte(&output->text, ',');
    }
    if (lookup->found)
        output_value(output, lookup->value, lookup->json ? envelope_for_json : envelope_for_text);
}

static ALWAYS_INLINE struct http_reply lookup_reply(const struct table_entry *entry,
                                                    const struct lookup *lookup, unsigned style)
{
    return (struct http_reply){lookup->found ? 200 : 404, style, HTTP_JSON, .etag = entry->etag};
}

static void answer_slow_path(struct session *session, const struct pending_lookup *pending,
                             const struct lookup *lookup)
{
    struct output *output = &session->output;
    struct mark body = output_mark(output);
    struct http_reply reply = lookup_reply(pending->entry, lookup, pending->style);

    if (lookup->found && (pending->style & HTTP_STYLE_OUTDATED)) {
        counter_add(&session->counts->faults[FAULT_PRECONDITION_FAILED], 1);
        reply.status = fault_status(FAULT_PRECONDITION_FAILED);
        http_add_error(&output->text, FAULT_PRECONDITION_FAILED, HTTP_OUTDATED);
    } else if (lookup->found && (pending->style & HTTP_STYLE_CACHED)) {
        reply.status = 304;
        reply.type = NULL;
    } else if (lookup->found && (pending->style & HTTP_STYLE_RAW)) {
        reply.type = "application/octet-stream";
        reply.headers = "X-Content-Type-Options: nosniff\r\n";
        reply.spliced_len = output_copies(output, lookup->value) ? 0 : lookup->value.len;
        output_value(output, lookup->value, envelope_none);
    } else {
        add_result(output, pending->entry, lookup);
    }
    http_finish(session, body, reply);
}

/* Writes the same bytes as answer_slow_path(), in one pass when nothing needs escaping. */
static void answer(struct session *session, const struct pending_lookup *pending,
                   const struct lookup *lookup)
{
    struct buf *out = &session->output.text;
    size_t size = pending->style == 0 ? plain_size(&session->output, pending->entry, lookup) : 0;
    char *at = size > 0 ? buf_reserve(out, size + HTTP_MAX_REPLY_HEAD) : NULL;

    if (at == NULL) {
        answer_slow_path(session, pending, lookup);
        return;
    }
    at = http_write_head(at, lookup_reply(pending->entry, lookup, 0), session->worker);
    buf_commit(out, write_plain(PUT(http_write_length(at, size), "\r\n"), lookup));
}

void http_lookup_key(struct session *session, const struct table_entry *entry, struct slice key,
                     unsigned style)
{
    if (!session_check_key(session, entry, key))
        return;
    session_queue_lookup(session, key,
                         (struct pending_lookup){.entry = entry, .reply = answer, .style = style});

    /* The answer may have to end the connection, so no later request can be served before it. */
    if (style & HTTP_STYLE_1_0)
        session_flush(session);
}

/* Here pending->style is the position of the result in the batch. */
static void answer_in_batch(struct session *session, const struct pending_lookup *pending,
                            const struct lookup *lookup)
{
    struct output *output = &session->output;
    size_t size = plain_size(output, pending->entry, lookup);
    char *at = buf_reserve(&output->text, size + 1);

    if (at == NULL)
        return;
    if (pending->style > 0)
        *at++ = ',';
    buf_commit(&output->text, size > 0 ? write_plain(at, lookup) : at);
    if (size == 0)
        add_result(output, pending->entry, lookup);
}

void http_lookup_batch(struct session *session, const struct table_entry *entry, struct slice body,
                       unsigned style)
{
    const struct slice *keys = session->worker->words;
    size_t count;

    if (!http_read_keys(session, body, &count) || !session_check_keys(session, entry, keys, count))
        return;

    struct mark start = http_begin(session);
    struct buf *out = &session->output.text;
    session_begin_batch(session);
    buf_add(out, SLICE("{\"generation\":"));
    buf_add_number(out, entry->number);
    buf_add(out, SLICE(",\"results\":["));
    for (unsigned i = 0; i < count; i++)
        session_queue_lookup(
            session, keys[i],
            (struct pending_lookup){.entry = entry, .reply = answer_in_batch, .style = i});
    if (!session_end_batch(session))
        return;
    buf_add(session_reply(session), SLICE("]}"));
    http_finish(session, start, (struct http_reply){200, style, .type = HTTP_JSON});
}
