/* Every option, defined once. The file, the flags, reloads, --help and the reference use this. */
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
    /* It is in words. A bare number is also the value, and "auto" may be given. */
    const char *default_text;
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

/* find.c: from a name that a user has typed to the option that it stands for. */

/*
 * What a name in the file or in a flag refers to: an option or, if `option` is NULL, a protocol's
 * listener.
 */
struct option_target {
    const struct option *option;
    size_t service;
};

/*
 * Finds a name in the sections of the mask. Letter case is ignored, and '_' is taken for '-'. If
 * there is no such name, the error suggests the nearest one, if any is near.
 */
bool option_find(struct slice name, unsigned sections, service_list services,
                 struct option_target *target, struct error *error);

/* parse.c: setting, comparing and writing the value of any option. */

/* `values` is a struct server_config or table_config, as the section says. */
void options_reset(enum section section, void *values);

bool option_set(const struct option *option, void *values, struct slice text, struct slice folder,
                struct arena *strings, struct error *error);

/* For an option that is text or a word. */
void option_unset(const struct option *option, void *values);

/* Sets a glob within a folder, in whose name no character is a wildcard. */
bool option_set_glob(char **place, struct slice folder, struct slice glob, struct arena *strings,
                     struct error *error);

/* Adds the value of an option that is set, as option_set() would take it. */
void option_format(const struct option *option, const void *values, struct buf *out);

/* The next option after `after` (NULL at first) that differs between the two, or NULL. */
const struct option *options_differ(enum section section, const void *a, const void *b,
                                    const struct option *after);

/*
 * A hash of the table's options that decide what it holds. A new option leaves it as it is until it
 * is set.
 */
uint64_t options_fingerprint(const struct table_config *table);

/* effects.c: telling the user of options that are set but change nothing. */

/*
 * Adds a warning for each option that does not apply to the table as it has turned out. `found`
 * says whether its source has parts, and whether it is an archive.
 */
void warn_of_idle_options(const struct table_config *table, const char *format, const char *match,
                          unsigned found, struct findings *warnings);
