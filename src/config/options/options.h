/* Every option, defined once: the file, the flags, --help and reloads all work from this table. */
#pragma once

#include <stdio.h>

#include "base/arena.h"
#include "base/buf.h"
#include "base/findings.h"
#include "config/settings.h"

enum section {
    SECTION_SERVER = 1,
    SECTION_TABLE = 2,
};

/* Those up to OPTION_GLOB are free text, and those from OPTION_NUMBER on are not text at all. */
enum option_kind {
    OPTION_TEXT,      /* char * */
    OPTION_PATH,      /* char *, relative to the configuration's folder */
    OPTION_SOURCE,    /* the same, or a URL; it sets both `file` and `url` */
    OPTION_COMMAND,   /* struct source_command */
    OPTION_GLOB,      /* char *, a path with wildcards */
    OPTION_WORD,      /* unsigned or an enum, as word_or() reads it */
    OPTION_ENCODING,  /* char * */
    OPTION_DELIMITER, /* char * */
    OPTION_COMMENT,   /* char *, which starts a comment */
    OPTION_NUMBER,    /* uint64_t */
    OPTION_SIZE,      /* uint64_t, in bytes; it may be written with K, M or G */
    OPTION_FLAG,      /* enum choice */
};

#define YES_WORDS "yes true on 1"
#define NO_WORDS "no false off 0"

/* What a table's option applies to. Each list has spaces between its words, and may be NULL. */
struct option_scope {
    const char *formats;       /* only these */
    const char *other_formats; /* all but these */
    const char *matches;       /* only these kinds of matching */
    enum source_trait needs;   /* or 0 */
};

struct option {
    const char *name;
    enum section section;
    enum option_kind kind;
    size_t offset;
    const char *default_text; /* the default, in words; "auto" may be given as a value too */
    const char *help;

    const char *(*word)(size_t number); /* gives each allowed word, then NULL */
    uint64_t min, max;
    const char *none; /* what the word "none" stands for, if it may be given */
    struct option_scope scope;
    bool needs_restart;
    bool is_for_layers;    /* a table has either such options or the others */
    bool is_for_any_table; /* layered or not */
    bool is_policy; /* it says when a table is served, and has no effect on what the table holds */
};

/* Whether it is `files`, which makes tables and so is no setting of one. */
static inline bool option_makes_tables(const struct option *option)
{
    return option != NULL && option->kind == OPTION_GLOB && option->section == SECTION_TABLE;
}

/* Ends with NULL. */
typedef const struct service *const *service_list;

/* Returns each option in turn, and NULL past the last. */
const struct option *option_at(size_t number);

/* The option's position in the table, which is below MAX_OPTIONS. */
size_t option_number(const struct option *option);

#define MAX_OPTIONS 96

void options_print_help(FILE *out, enum section section, service_list services);
