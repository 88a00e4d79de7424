/*
 * A function that can fail returns false or NULL and explains itself in a struct error: the place,
 * the cause and the remedy. The text is always one printable line of UTF-8, whatever went into it.
 * Nothing here allocates, so running out of memory can be reported like anything else.
 */
#pragma once

#include "base/compiler.h"
#include "base/slice.h"

struct error {
    char text[5 * 1024]; /* a path of PATH_MAX bytes and a sentence */

    /*
     * Trying again may succeed. Only error_transient() sets this, so a reader must clear it first.
     */
    bool transient;
};

PRINTF_LIKE(2, 3) void error_format(struct error *error, const char *format, ...);

/* Evaluates to false, so that `return error_set(...)` ends a function. */
#define error_set(error, ...) (error_format(error, __VA_ARGS__), false)

/* Puts the place in front of an error that is already set. */
#define error_prefix(error, format, ...) error_set(error, format "%s", __VA_ARGS__, (error)->text)

/* This is error_set() for a cause that may pass by itself, such as an I/O error. */
#define error_transient(error, ...) ((error)->transient = true, error_set(error, __VA_ARGS__))

#define error_no_memory(error) error_transient(error, "out of memory")
#define error_no_memory_for(error, path) error_transient(error, "%s: out of memory", path)

/* Puts the path in front of an error that concerns a whole file and no line of it. */
#define error_in_file(error, path) error_prefix(error, "%s: ", path)

static inline bool error_is_set(const struct error *error)
{
    return error->text[0] != '\0';
}

/* Adds another failure to an error that may have some already. It evaluates to false. */
#define error_append(all, more) \
    error_set(all, "%s%s%s", (all)->text, error_is_set(all) ? " | " : "", (more)->text)

static inline void error_clear(struct error *error)
{
    error->text[0] = '\0';
    error->transient = false;
}

/* A user's text, in quotes and cut to a readable length. */
struct quoted {
    char text[128];
};

struct quoted quote_slice(struct slice text);

/* Quotes a slice for printing with %s. The text is valid until the end of the statement. */
#define QUOTED(slice) (quote_slice(slice).text)
