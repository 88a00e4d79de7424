/* Backslash escapes that several formats share. */
#pragma once

#include "base/buf.h"

/* What a backslash and this letter stand for, if the letter is one of `letters`; otherwise 0. */
char escape_meaning(char letter, const char *letters);

/* The rest are about the text that PostgreSQL's COPY and MySQL's INTO OUTFILE write. */

static inline bool escape_is_null(struct slice text)
{
    return slice_equal(text, SLICE("\\N"));
}

/* Takes the escape that starts the text, and returns the byte that it stands for. */
char escape_take(struct slice *text);

/* Adds the text with its escapes decoded. */
void escape_decode(struct slice text, struct buf *out);

/* Whether the text has backslashes, and each is in an escape that those databases write. */
bool escape_seems_used(struct slice text);
