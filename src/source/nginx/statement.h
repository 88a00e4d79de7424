/* The syntax of nginx's configuration: statements of words, which end with ; or { or are a }. */
#pragma once

#include "source/lines.h"

#define MAX_WORDS 3

/* Set `reader` and zero the rest. */
struct statement {
    struct reader *reader;

    char end;     /* ';', '{' or '}'; 0 at the end of the file */
    size_t count; /* of its words, of which only the first MAX_WORDS are kept */
    struct slice words[MAX_WORDS];
    uint64_t line; /* where it starts */

    struct line rest; /* of the line that is being read */
    struct buf text;
};

bool statement_next(struct statement *statement);

void statement_free(struct statement *statement);
