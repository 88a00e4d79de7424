/* A file format: how to know it and how to read it. */
#pragma once

#include "source/sample.h"

enum guess {
    GUESS_NO,
    GUESS_YES,
    GUESS_MAYBE, /* this format fits, but so does another, so the user must choose */
};

struct format {
    const char *name;
    const char *extensions; /* separated by spaces */
    bool binary;            /* not decoded, and guessed before the extension is looked at */
    bool has_fields;        /* `key` and `value` choose among them */
    bool folds_case;

    enum guess (*guess)(const struct sample *sample); /* optional */

    /* Calls reader_emit() for each row. NULL for snapshots. */
    bool (*read)(struct reader *reader);
};
