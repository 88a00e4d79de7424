/* A command line, taken apart once and laid over the configuration file at every reload. */
#pragma once

#include "config/config.h"

/*
 * A flag that belongs to the program and is not an option of the configuration. When it is given,
 * *value becomes its argument, or its name if it takes no argument.
 */
struct flag {
    const char *name;
    char letter;
    bool takes_value;
    const char **value;
};

struct setting {
    struct option_target target;
    const char *value;
    size_t words_before; /* on the command line */
};

static inline bool setting_is_glob(const struct setting *setting)
{
    return option_makes_tables(setting->target.option);
}

/* Set the first five members and zero the rest. Strings stay in argv. */
struct arguments {
    const struct flag *flags; /* ends with a flag that has no name */
    unsigned sections;        /* a mask of the sections whose options may be flags */
    service_list services;
    bool (*lacks_word)(const struct arguments *arguments); /* optional: too few have come so far */
    struct arguments *input; /* optional: takes each --input-OPTION, as a table option */

    const char *config_path; /* the program points its --config flag here */
    struct setting *settings;
    size_t setting_count;
    const char **words; /* the arguments that are not flags */
    size_t word_count;
    const char *repeated_flag; /* one of `flags` that was given two values, or NULL */
};

/* Checks each value too. Flags are never abbreviated: a new one must not break a script. */
bool arguments_parse(struct arguments *arguments, int argc, char **argv, struct error *error);

/* For a command line whose words are files: fails if it seems to give them different flags. */
bool arguments_check_files(const struct arguments *arguments, struct error *error);

/* Logs a warning for each flag that a later one has overridden. */
void arguments_warn_of_repeats(const struct arguments *arguments);

/* Whether they set the option of this name. */
bool arguments_give(const struct arguments *arguments, const char *name);

/* Whether they have a command, and no file for it. */
bool arguments_give_only_command(const struct arguments *arguments);

/* Whether they name a file, a folder, a glob, a command or files to include. */
bool arguments_name_tables(const struct arguments *arguments);

bool arguments_set_tables(const struct arguments *arguments);

void arguments_free(struct arguments *arguments);
