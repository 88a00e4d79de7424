/*
 * A table's `command`, whose output is spooled like the body of a URL. docs/data/sources.md has the
 * rules.
 */
#pragma once

#include "base/buf.h"
#include "source/drivers/driver.h"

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

#define NEEDS_ONE_FILE \
    "command cannot go with a folder of parts or a pipe; name one regular file, or leave file out"

/*
 * Runs the command on the one member, and puts its output in that member's place. The list keeps
 * its version. If that is the known one, nothing is run, and the list becomes empty.
 */
open_fn command_filter;
