/* Setting, comparing and writing the value of any option. */
#pragma once

#include "config/options/options.h"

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
