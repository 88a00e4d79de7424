/* As much of XML as S3's replies need: elements without attributes, and their text. */
#pragma once

#include "base/buf.h"

/*
 * Returns what lies in the first element of this name, and leaves *rest after it. Else it is empty.
 */
struct slice xml_take(struct slice *rest, const char *name);

static inline struct slice xml_find(struct slice text, const char *name)
{
    return xml_take(&text, name);
}

/*
 * Adds the text without its entities, and a NUL. Returns false if it has one that XML lacks, or
 * memory has run out.
 */
bool xml_decode(struct slice text, struct buf *out);
