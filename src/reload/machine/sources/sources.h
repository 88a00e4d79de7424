/*
 * The files and folders that the state machine wants watched, and the events that tell it about
 * them.
 */
#pragma once

#include "reload/machine/types.h"

struct machine;
struct table_config;

/* Whether `watch` is on, and the first load is done. */
bool machine_is_watching(const struct machine *machine);

size_t machine_source_count(const struct machine *machine);

struct watched_source {
    struct config *config;            /* owns the table */
    const struct table_config *table; /* NULL if it is polled */
    bool is_one_file;                 /* as in struct load_input */
};

struct watched_source machine_source(const struct machine *machine, size_t source);

/* Changes whenever the list of sources does. */
uint64_t machine_sources_serial(const struct machine *machine);

void machine_file_seen(struct machine *machine, size_t source, struct observation observation);

/* The configuration whose folders are to be listed. machine_sources_serial() changes with it. */
struct config *machine_folders(const struct machine *machine);

/*
 * The event: `found` has a table for each file that matches now, as folders_list() makes them.
 * Returns false if some of it could not be acted on yet, and so should be told again.
 */
bool machine_folders_listed(struct machine *machine, const struct config *found,
                            const struct error *error);
