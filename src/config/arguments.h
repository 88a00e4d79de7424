/* A command line, taken apart once and laid over the configuration file at every reload. */
#pragma once

#include "config/options.h"

/* A flag of the program's own. *value becomes its argument, or its name if it takes none. */
struct flag {
    const char *name;
    char letter;
    bool takes_value;
    const char **value;
};

struct setting {
    struct meaning meaning;
    const char *value;
};

/* Set the first three members and zero the rest. Strings stay in argv. */
struct arguments {
    const struct flag *flags; /* ended by one without a name */
    unsigned sections;        /* whose options are flags too */
    service_list services;

    const char *config_path; /* for one of the flags to set */
    struct setting *settings;
    size_t setting_count;
    const char **words; /* what is no flag */
    size_t word_count;
};

/* Checks each value too. Flags are never abbreviated: a new one must not break a script. */
bool arguments_parse(struct arguments *arguments, int argc, char **argv, struct error *error);

bool arguments_set_tables(const struct arguments *arguments);

void arguments_free(struct arguments *arguments);
