#include "proto/http/batch_body.h"

#include <jansson.h>

#include "base/base64.h"
#include "base/json.h"
#include "base/scan.h"

static inline bool take_token(struct slice *rest, struct slice token)
{
    *rest = skip_json_space(*rest);
    if (!slice_starts(*rest, token))
        return false;
    *rest = slice_from(*rest, token.len);
    return true;
}

/*
 * Nearly every body is {"keys":["plain",...]} and no more. jansson's tree would cost several times
 * the lookups, so that one shape is read in place. False for any other, valid or not.
 */
static bool read_plain(struct slice rest, struct slice *keys, size_t *count)
{
    if (!take_token(&rest, SLICE("{")) || !take_token(&rest, SLICE("\"keys\"")) ||
        !take_token(&rest, SLICE(":")) || !take_token(&rest, SLICE("[")))
        return false;
    *count = 0;
    do {
        if (*count > MAX_REQUEST_KEYS || !take_token(&rest, SLICE("\"")))
            return false;

        const char *end = scan_plain(rest.data, slice_end(rest));
        if (end == slice_end(rest) || *end != '"')
            return false;
        keys[(*count)++] = slice_between(rest.data, end);
        rest = slice_between(end + 1, slice_end(rest));
    } while (take_token(&rest, SLICE(",")));
    return take_token(&rest, SLICE("]")) && take_token(&rest, SLICE("}")) &&
           skip_json_space(rest).len == 0;
}

/* jansson's own limit is higher, and fixed when it is compiled. */
static bool nests_too_deep(struct slice body)
{
    bool quoted = false;
    int depth = 0;

    for (size_t i = 0; i < body.len && depth <= MAX_JSON_DEPTH; i++) {
        char c = body.data[i];

        if (c == '"')
            quoted = !quoted;
        else if (quoted)
            i += c == '\\';
        else
            depth += (c == '[' || c == '{') - (c == ']' || c == '}');
    }
    return depth > MAX_JSON_DEPTH;
}

/* A string, or {"key_base64":"..."}. Decoded, it is never longer than it was in the body. */
static bool copy_key(const json_t *item, char **room, struct slice *key)
{
    const json_t *string = json_is_object(item) ? json_object_get(item, "key_base64") : item;
    struct slice text = {json_string_value(string), json_string_length(string)};

    if (text.data == NULL || (string != item && !base64_decode(text, *room, key)))
        return false;
    if (string == item)
        *key = slice_between(*room, copy_bytes(*room, text.data, text.len));
    *room += key->len;
    return true;
}

static bool copy_keys(const json_t *array, char *room, struct slice *keys, size_t *count)
{
    bool good = json_is_array(array);

    *count = json_array_size(array);
    for (size_t i = 0; good && i < MIN(*count, MAX_REQUEST_KEYS); i++)
        good = copy_key(json_array_get(array, i), &room, &keys[i]);
    return good;
}

bool http_read_keys(struct session *session, struct slice body, size_t *count)
{
    struct slice *keys = session->worker->words;
    json_error_t error;

    if (read_plain(body, keys, count))
        return true;
    if (nests_too_deep(body)) {
        session_fail(session, FAULT_TOO_LARGE, "JSON may nest %d deep", MAX_JSON_DEPTH);
        return false;
    }

    json_t *document =
        json_loadb(body.data, body.len, JSON_ALLOW_NUL | JSON_REJECT_DUPLICATES, &error);
    bool good = copy_keys(json_object_get(document, "keys"), (char *)body.data, keys, count);
    if (document == NULL)
        session_fail(session, FAULT_BAD_REQUEST, "the body is not JSON at byte %d: %s",
                     error.position, error.text);
    else if (!good)
        session_fail(session, FAULT_BAD_REQUEST,
                     "send {\"keys\":[...]}, each key a string or {\"key_base64\":\"...\"}");
    json_decref(document);
    return good;
}
