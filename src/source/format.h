/* A file format: how to know it and how to read it. */
#pragma once

#include "base/slice.h"
#include "source/emit.h"
#include "source/lines.h"
#include "source/reader.h"
#include "source/sample.h"
#include "table/snapshot.h"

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

/* hosts.c: what the lines of a hosts file are made of. Block lists have such lines too. */

/* An address may have a zone, as in fe80::1%lo0. */
bool hosts_is_address(struct slice word);

/* Whether it is one of the names for the machine itself, with which every hosts file starts. */
bool hosts_is_preamble(struct slice name);

/* snapshot.c: what the source needs of the snapshot format besides its rows. */

/* As source_open_snapshot(). It takes nothing from the window. */
bool snapshot_read_front(struct reader *reader, struct snapshot *snapshot);

/* jsonl.c: JSON Lines: an object a line. */

bool jsonl_read(struct reader *reader);

/* Whether the reader's window shows the start of such a file. */
bool jsonl_is_likely(const struct reader *reader);
