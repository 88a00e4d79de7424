/* The pieces of JSON that are handled without a tree. */
#pragma once

#include "base/buf.h"

/* Adds the text with JSON's escapes and without quotes. It must be UTF-8, or a piece of UTF-8. */
void json_add_escaped(struct buf *out, struct slice text);

/* Adds the text as a JSON string, with its quotes. */
void json_add_string(struct buf *out, struct slice text);

/* "name":"text", or "name_base64":"..." for bytes that are not UTF-8. */
void json_add_member(struct buf *out, struct slice name, struct slice bytes);

static inline struct slice skip_json_space(struct slice text)
{
    while (text.len > 0 && (is_blank(text.data[0]) || text.data[0] == '\n' || text.data[0] == '\r'))
        text = slice_from(text, 1);
    return text;
}
