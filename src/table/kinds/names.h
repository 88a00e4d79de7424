/*
 * Rows for host names, which `domain` and `email` share. The hash table holds `example.com` for a
 * bare name, `=example.com` for that name alone, `.example.com` for the names below it, and `*` for
 * all. So nearly every candidate is an end of the asked name.
 */
#pragma once

#include "table/hashed.h"

/* Names have the shapes below this. */
#define NAME_SHAPES 256

bool names_store_key(const struct key_options *options, struct slice key, struct stored_key *stored,
                     struct error *error);

/* Writes a name that has no wildcard to `out`. Returns false, with the cause, if it is no name. */
bool names_parse(struct slice text, unsigned rules, char out[MAX_KEY], struct slice *name,
                 struct error *error);

struct slice names_show_key(struct slice stored, struct key_text *room);

/* Lists the rows for a normalized name and for its parents. */
void names_list_candidates(struct candidates *candidates, struct slice name);

/* Lists the row `*`. */
void names_list_default(struct candidates *candidates);

/* Lists every candidate for a host name as it was asked. */
void names_list_for_host(struct candidates *candidates, struct slice key);

/* The same, but it does nothing and returns false unless host_is_plain() takes the name. */
bool names_list_for_plain_host(struct candidates *candidates, struct slice key);
