/* The pieces of JSON that are handled without a tree. */
#pragma once

#include "base/buf.h"

/* Adds the text with JSON's escapes and without quotes. It must be UTF-8, or a piece of UTF-8. */
void json_add_escaped(struct buf *out, struct slice text);

/* Adds the text as a JSON string, with its quotes. */
void json_add_string(struct buf *out, struct slice text);

/* "name":"text", or "name_base64":"..." for bytes that are not UTF-8. */
void json_add_member(struct buf *out, struct slice name, struct slice bytes);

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
