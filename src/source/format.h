/* A file format: how to know it and how to read it. */
#pragma once

#include "source/emit.h"
#include "source/lines.h"
#include "source/sample.h"

enum guess {
    GUESS_NO,
    GUESS_YES,
    GUESS_MAYBE, /* this format fits, but so does another, so the user must choose */
};

/* The options that only some formats take. */
enum {
    TAKES_COLUMNS = 1, /* key, value and delimiter */
    TAKES_COMMENTS = 2,
    TAKES_ESCAPES = 4,
};

struct format {
    const char *name;
    const char *extensions; /* separated by spaces; each settles the format, whatever the content */
    const char *usual_extensions; /* these only allow guess() to say yes; if it does not, that is a
                                     warning */
    bool binary;                  /* not decoded, and guessed before the extension is looked at */
    unsigned takes;

    const struct match *match; /* the kind of matching that it implies, or NULL */

    /* The defaults of the options `comments`, `fold-case` and `duplicates`. */
    struct comment_rule comments;
    enum fold fold;
    enum duplicates duplicates;

    enum guess (*guess)(const struct sample *sample); /* optional */

    /* Calls reader_emit() for each row. */
    bool (*read)(struct reader *reader);
};
