/* Every option, defined once: the file, the flags, --help and reloads all work from this table. */
#pragma once

#include <stdio.h>

#include "config/config.h"

enum section {
    SECTION_SERVER = 1,
    SECTION_TABLE = 2,
};

enum option_kind {
    OPTION_TEXT,      /* char * */
    OPTION_PATH,      /* char *, relative to the configuration's folder */
    OPTION_WORD,      /* char *, one of a list */
    OPTION_ENCODING,  /* char * */
    OPTION_NUMBER,    /* uint64_t */
    OPTION_FLAG,      /* enum choice */
    OPTION_DELIMITER, /* char */
};

struct option {
    const char *name;
    enum section section;
    enum option_kind kind;
    size_t offset;
    const char *usual; /* the default, in words; "auto" may be given as a value too */
    const char *help;

    const char *(*word)(size_t number); /* the list; NULL past its end */
    uint64_t least, most;
    bool needs_restart;
};

/* What a name in a file or a flag stands for: an option, or else a service. */
struct meaning {
    const struct option *option;
    size_t service;
};

/* Ends with NULL. */
typedef const struct service *const *service_list;

/*
 * Looks in the sections of the mask. Letter case does not count, and '_' is '-'. The error names
 * the nearest option.
 */
bool option_find(struct slice name, unsigned sections, service_list services,
                 struct meaning *meaning, struct error *error);

/* `values` is a struct server_config or table_config, as the section says. */
void options_reset(enum section section, void *values);

bool option_set(const struct option *option, void *values, struct slice text, struct slice folder,
                struct arena *strings, struct error *error);

/* The next option after `after` (NULL at first) that differs between the two, or NULL. */
const struct option *options_differ(enum section section, const void *a, const void *b,
                                    const struct option *after);

/* A small number that is this option's alone. */
size_t option_number(const struct option *option);

#define MAX_OPTIONS 64

void options_print_help(FILE *out, enum section section, service_list services);
