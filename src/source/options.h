/* The options that say where a table's data is, and how it is to be read. */
#pragma once

#include "base/error.h"
#include "source/io/spool.h"
#include "source/io/writers.h"
#include "source/parts/folder_names.h"
#include "table/kinds/kinds.h"

/*
 * For a reader that wants each row as it was written, and not its value. Such a reader also gets
 * the rows whose key is empty, missing or too long. It works with one file of CSV, TSV or JSON
 * Lines.
 */

struct row;
struct dialect;

/* All but the first two members describe the row that is being given, and last until the next. */
struct passed_row {
    bool (*take_header)(void *context, struct error *error); /* the context is the sink's */
    bool has_had_key; /* some record of JSON has had the key's member */

    struct slice text;
    const struct row *cells; /* NULL for JSON, and so is the next */
    const struct dialect *dialect;
    size_t padding; /* how many of the cells were not in the text */
};

/* An option that is yes or no, or the first or the second of two words. */
enum choice {
    CHOICE_UNSET,
    CHOICE_NO,
    CHOICE_YES,
};

static inline bool choice_or(enum choice choice, bool otherwise)
{
    return choice != CHOICE_UNSET ? choice == CHOICE_YES : otherwise;
}

/* An option with a longer list of words holds 0, or else one more than its word's position. */
static inline unsigned word_or(unsigned word, unsigned otherwise)
{
    return word != 0 ? word - 1 : otherwise;
}

#define FORMAT_SNAPSHOT 1

/* The value of `delimiter` that stands for any run of spaces and tabs. */
#define DELIMITER_BLANKS "blanks"

/* Without the option, the usual marker counts if it is there. */
#define MARKER_USUAL "_SUCCESS"
#define MARKER_NONE "none"

/* The most bytes that a delimiter or a comment prefix may have. */
#define MAX_MARKER 8

struct source_command {
    char *text;      /* this may hold secrets; it is NULL if there is no command */
    char *program;   /* its first word */
    char *folder;    /* where it runs; NULL for the daemon's own */
    bool takes_file; /* it has the word {} */
    bool is_alone;   /* the table has no file */
};

/* When it is zeroed, every option has its default. */
struct source_options {
    unsigned format, match, duplicates;
    bool is_one_file;             /* no option sets this; it is for names_parts() */
    struct spooling spooling;     /* nor this, which is for what must be unpacked or copied first */
    struct passed_row *passed;    /* nor this, which is NULL for a table */
    struct writer_check *writers; /* nor this; without it, a file is read whoever has it open */
    const struct folder_columns *folders; /* nor this, which only a part has */
    char *url;                            /* the whole of it, with any secrets */
    struct source_command command;
    char *header_file, *ca_file;
    char *member, *query;
    char *key, *any_key, *key_separator;
    char *value, *types;
    char *encoding;
    char *records;
    char *delimiter;
    char *comments; /* a prefix, or "no" */
    char *empty_value;
    char *marker; /* of complete parts: a name, or MARKER_NONE */
    enum choice skips_bad_rows;
    enum choice subdomains;
    enum choice header;
    enum choice quotes;
    enum choice trim;
    enum choice trim_keys;
    enum choice escapes;
    enum choice ragged;
};

/* Returns NULL if the option is not set. */
static inline const struct match *options_match(const struct source_options *options)
{
    return options->match != 0 ? match_at(options->match - 1) : NULL;
}

/* The list in `key` or in `any-key`, of which only one may be set. It is NULL if neither is. */
static inline const char *options_key_list(const struct source_options *options)
{
    return options->any_key != NULL ? options->any_key : options->key;
}

static inline const char *options_key_option(const struct source_options *options)
{
    return options->any_key != NULL ? "any-key" : "key";
}

/* Whether `key` may name two columns, for the two ends of a range. */
static inline bool options_take_ranges(const struct source_options *options)
{
    return options_match(options) != NULL && options_match(options)->parse_row != NULL;
}
