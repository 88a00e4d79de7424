/* The pieces of JSON that are handled without a tree. */
#pragma once

#include "base/buf.h"
#include "base/utf8.h"

/* Adds the text with JSON's escapes and without quotes. It must be UTF-8, or a piece of UTF-8. */
void json_add_escaped(struct buf *out, struct slice text);

/* Adds the text as a JSON string, with its quotes. */
void json_add_string(struct buf *out, struct slice text);

/* "name":"text", or "name_base64":"..." for bytes that are not UTF-8. */
void json_add_member(struct buf *out, struct slice name, struct slice bytes);

/* The number in the \uXXXX that starts the text, or -1. */
int32_t json_code_unit(struct slice text);

/*
 * Takes the escape that starts the text, or a surrogate pair of them. Returns the length of the
 * character that it writes, or 0 if the text does not start with a whole one.
 */
size_t json_take_escape(struct slice *text, char out[UTF8_MAX]);

/*
 * Writes what the inside of a string stands for, which is never longer. Returns the end of that, or
 * NULL if json_take_escape() fails.
 */
char *json_write_decoded(char *out, struct slice escaped);

/* Whether the text, which need not be valid, nests deeper than MAX_JSON_DEPTH. */
bool json_nests_too_deep(struct slice text);

/*
 * Follows a path such as address.lines.0 into a value that has no white space. A name that has dots
 * itself comes first. The result is empty if nothing is there.
 */
struct slice json_follow(struct slice value, struct slice path);

/* The length of the name or the value that starts the text, which is JSON without white space. */
size_t json_item_length(struct slice text);

/* What lies between the brackets of an object or an array. */
static inline struct slice json_items(struct slice container)
{
    return container.len > 2 ? (struct slice){container.data + 1, container.len - 2} : SLICE("");
}

/* Takes the next name or value from those, and the colon or the comma after it. */
static inline struct slice json_take_item(struct slice *items)
{
    struct slice item = {items->data, json_item_length(*items)};

    *items = slice_from(*items, MIN(item.len + 1, items->len));
    return item;
}

static inline struct slice skip_json_space(struct slice text)
{
    while (text.len > 0 && (is_blank(text.data[0]) || text.data[0] == '\n' || text.data[0] == '\r'))
        text = slice_from(text, 1);
    return text;
}
