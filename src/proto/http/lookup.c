#include <jansson.h>

#include "base/base64.h"
#include "base/json.h"
#include "base/scan.h"
#include "base/utf8.h"
#include "proto/checks.h"
#include "proto/http/handlers.h"

#define MAX_FIELDS 1000

#define KEY_OPENS "{\"key\":\""
#define FOUND_TEXT "\",\"found\":true,\"value\":\""
#define NOT_FOUND "\",\"found\":false}"

static inline bool take_token(struct slice *rest, struct slice token)
{
    *rest = skip_json_space(*rest);
    if (!slice_starts(*rest, token))
        return false;
    *rest = slice_from(*rest, token.len);
    return true;
}

/* What the body of a batch asks for. A count above MAX_REQUEST_KEYS means too many. */
struct batch_request {
    struct slice *keys, *fields;
    size_t key_count, field_count;
    bool has_fields;
};

static ALWAYS_INLINE bool take_plain_item(struct slice *rest, bool may_be_integer,
                                          struct slice *item)
{
    bool is_string = take_token(rest, SLICE("\""));
    const char *end = is_string ? scan_plain(rest->data, slice_end(*rest)) : rest->data;

    while (!is_string && end < slice_end(*rest) && is_digit(*end))
        end++;
    *item = slice_between(rest->data, end);
    if (end == slice_end(*rest))
        return false;
    *rest = slice_between(end + is_string, slice_end(*rest));
    return is_string ? *end == '"'
                     : may_be_integer && item->len > 0 && (item->len == 1 || item->data[0] != '0');
}

static bool take_plain_list(struct slice *rest, bool of_keys, struct slice *items, size_t *count)
{
    if (*count > 0 || !take_token(rest, SLICE(":")) || !take_token(rest, SLICE("[")))
        return false;
    do {
        if (*count >= (of_keys ? MAX_REQUEST_KEYS : MAX_FIELDS) ||
            !take_plain_item(rest, of_keys, &items[(*count)++]))
            return false;
    } while (take_token(rest, SLICE(",")));
    return take_token(rest, SLICE("]"));
}

/*
 * Nearly every body is {"keys":["plain",...]}, perhaps with its fields. jansson's tree would cost
 * several times the lookups, so that one shape is read in place. False for any other, valid or not.
 */
static bool read_plain(struct slice rest, struct batch_request *request)
{
    bool going = take_token(&rest, SLICE("{"));

    do {
        if (take_token(&rest, SLICE("\"keys\"")))
            going = going && take_plain_list(&rest, true, request->keys, &request->key_count);
        else
            going = going && take_token(&rest, SLICE("\"fields\"")) &&
                    take_plain_list(&rest, false, request->fields, &request->field_count);
    } while (going && take_token(&rest, SLICE(",")));
    request->has_fields = request->field_count > 0;
    return going && request->key_count > 0 && take_token(&rest, SLICE("}")) &&
           skip_json_space(rest).len == 0;
}

/*
 * A string, an integer or {"key_base64":"..."}. Decoded, it is never longer than it was in the
 * body.
 */
static bool copy_item(const json_t *item, char **room, struct slice *key)
{
    const json_t *string = json_is_object(item) ? json_object_get(item, "key_base64") : item;
    struct slice text = {json_string_value(string), json_string_length(string)};
    char digits[MAX_DIGITS + 2];

    if (json_is_integer(item))
        text =
            (struct slice){digits, (size_t)snprintf(digits, sizeof digits, "%" JSON_INTEGER_FORMAT,
                                                    json_integer_value(item))};
    if (text.data == NULL || (string != item && !base64_decode(text, *room, key)))
        return false;
    if (string == item)
        *key = slice_between(*room, copy_bytes(*room, text.data, text.len));
    *room += key->len;
    return true;
}

static bool copy_items(const json_t *array, char **room, struct slice *items, size_t most,
                       size_t *count)
{
    bool good = json_is_array(array);

    *count = json_array_size(array);
    for (size_t i = 0; good && i < MIN(*count, most); i++)
        good = copy_item(json_array_get(array, i), room, &items[i]);
    return good;
}

/*
 * The keys and the fields lie in the body, which may be overwritten. On failure it has written an
 * error.
 */
static bool read_body(struct session *session, struct slice body, struct batch_request *request)
{
    char *room = (char *)body.data;
    json_error_t error;

    if (read_plain(body, request))
        return true;
    if (json_nests_too_deep(body)) {
        session_fail(session, FAULT_TOO_LARGE, "JSON may nest %d deep", MAX_JSON_DEPTH);
        return false;
    }

    json_t *document =
        json_loadb(body.data, body.len, JSON_ALLOW_NUL | JSON_REJECT_DUPLICATES, &error);
    const json_t *fields = json_object_get(document, "fields");
    request->has_fields = fields != NULL && !json_is_null(fields);

    bool good = copy_items(json_object_get(document, "keys"), &room, request->keys,
                           MAX_REQUEST_KEYS, &request->key_count) &&
                (!request->has_fields ||
                 copy_items(fields, &room, request->fields, MAX_FIELDS, &request->field_count));
    if (document == NULL)
        session_fail(session, FAULT_BAD_REQUEST, "the body is not JSON at byte %d: %s",
                     error.position, error.text);
    else if (!good)
        session_fail(
            session, FAULT_BAD_REQUEST,
            "send {\"keys\":[...]}, each key a string, an integer or {\"key_base64\":\"...\"}%s",
            request->has_fields ? ", and the fields as an array of strings" : "");
    json_decref(document);
    return good;
}

static const struct table_entry *pick_fields(struct session *session,
                                             const struct table_entry *entry,
                                             const struct slice *paths, size_t count)
{
    bool are_text = true;

    for (size_t i = 0; i < MIN(count, MAX_FIELDS); i++)
        are_text &= utf8_valid(paths[i]);
    if (count > MAX_FIELDS)
        session_fail(session, FAULT_TOO_LARGE,
                     "a request may have %d fields; leave them out to get all", MAX_FIELDS);
    else if (count == 0 || !are_text)
        session_fail(session, FAULT_BAD_REQUEST,
                     "name some fields in UTF-8, or leave them out to get all");
    else
        return session_fields(session, entry,
                              (struct wanted_fields){render_object, 0, paths, count},
                              FAULT_BAD_REQUEST);
    return NULL;
}

/* A name runs over commas if the table has such a column. */
static struct slice take_field(const struct columns *columns, struct slice *list)
{
    struct slice name = *list;

    for (name.len = MIN(name.len, MAX_COLUMN_NAME); name.len > 0; name.len--) {
        if ((name.len == list->len || name.data[name.len] == ',') &&
            columns_find(columns, name) != NO_COLUMN) {
            *list = slice_from(*list, MIN(name.len + 1, list->len));
            return name;
        }
    }
    return slice_cut(list, ',');
}

const struct table_entry *http_pick_fields(struct session *session, const struct table_entry *entry,
                                           struct slice list)
{
    struct slice paths[MAX_FIELDS + 1];
    size_t count = 0;

    while (list.len > 0 && count < COUNT_OF(paths))
        paths[count++] = entry->current->info.columns->has_commas
                             ? take_field(entry->current->info.columns, &list)
                             : slice_cut(&list, ',');
    return pick_fields(session, entry, paths, count);
}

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
    if (lookup->json || entry->names_rows || !output_copies(output, lookup->value) ||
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
    if (lookup->found && entry->layers != NULL) {
        json_add_member(&output->text, SLICE("layer"),
                        slice_of(layers_source_of(entry->layers, lookup)->name));
        buf_add_byte(&output->text, ',');
    }

    struct slice matched = lookup->found && entry->names_rows
                               ? table_matched(entry->current->table, lookup, &room)
                               : SLICE("");
    if (matched.len > 0) {
        json_add_member(&output->text, SLICE("matched"), matched);
        buf_add_byte(&output->text, ',');
    }
    if (lookup->found)
        output_value(output, lookup->value, lookup->json ? envelope_for_json : envelope_for_text);
}

static ALWAYS_INLINE struct http_reply lookup_reply(const struct table_entry *entry,
                                                    const struct lookup *lookup, unsigned style)
{
    return (struct http_reply){lookup->found ? 200 : 404, style, HTTP_JSON,
                               .etag = entry->etag.text};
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

struct pending_lookup http_lookup_key(struct session *session, const struct table_entry *entry,
                                      struct slice key, unsigned style)
{
    struct pending_lookup pending = {.entry = entry, .reply = answer, .style = style};

    if (session_check_key(session, entry, key))
        session_queue_lookup(session, key, pending);

    /* The answer may have to end the connection, so no later request can be served before it. */
    if (style & HTTP_STYLE_1_0)
        session_flush(session);
    return pending;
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
    struct slice fields[MAX_FIELDS];
    struct batch_request request = {session->worker->words, .fields = fields};

    if (!read_body(session, body, &request) ||
        !session_check_keys(session, entry, request.keys, request.key_count) ||
        (request.has_fields &&
         (entry = pick_fields(session, entry, fields, request.field_count)) == NULL))
        return;

    struct mark start = http_begin(session);
    struct buf *out = &session->output.text;
    session_open_batch(session, entry->projection != NULL);
    buf_add(out, SLICE("{\"generation\":"));
    buf_add_number(out, entry->number);
    buf_add(out, SLICE(",\"results\":["));
    for (unsigned i = 0; i < request.key_count; i++)
        session_queue_lookup(
            session, request.keys[i],
            (struct pending_lookup){.entry = entry, .reply = answer_in_batch, .style = i});
    if (!session_end_batch(session))
        return;
    buf_add(session_reply(session), SLICE("]}"));
    http_finish(session, start, (struct http_reply){200, style, .type = HTTP_JSON});
}
