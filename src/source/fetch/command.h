/*
 * A table's `command`, whose output is spooled like the body of a URL. docs/sources.md has the
 * rules.
 */
#pragma once

#include "base/buf.h"
#include "base/progress.h"
#include "source/io/download.h"
#include "source/io/writers.h"

/* The word that stands for the table's file. */
#define COMMAND_FILE_WORD "{}"

/*
 * Splits the text as a shell would, and adds each word to `words` with a NUL after it. Arguments
 * may hold passwords, so no error here or below shows one.
 */
bool command_split(const char *text, struct buf *words, struct error *error);

/*
 * What may be shown of those words. A slip with a quote can put arguments into the first, after a
 * blank.
 */
static inline struct slice command_shown_name(const struct buf *words)
{
    return (struct slice){words->data, strcspn(words->data, " \t\n")};
}

struct command_order {
    const char *text;
    const char *folder;              /* where it runs; NULL for our own */
    const char *file;                /* NULL if the table has none */
    const struct download *download; /* of that file, if it is a URL */
    struct spooling spooling;
    uint64_t timeout;
    struct progress *progress;
    struct writer_check *writers; /* as in struct source_options */
};

/*
 * The output's version is that of the file, or its own hash if there is none. Errors name the file
 * and the program. May block.
 */
struct download *command_run(const struct command_order *order, struct error *error);
