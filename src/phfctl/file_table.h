/* A file that the command line names, loaded by the table options that it gives. */
#pragma once

#include "config/settings.h"
#include "phfctl/command.h"
#include "reload/load_table.h"
#include "table/table.h"

struct file_table {
    struct config *config;
    struct loaded loaded;
};

/* Where such a table may keep files: in --state-dir, or else in a temporary folder. */
const char *file_table_folder(const struct invocation *invocation);

/*
 * The input lacks its options. Without a folder in its place, the table is direct. What is found in
 * the file is logged, but an error is not. Free it whatever the outcome.
 */
bool file_table_load(struct file_table *file, const struct invocation *invocation, const char *path,
                     struct load_input input, struct error *error);

void file_table_free(struct file_table *file);

/* Loads and verifies a snapshot as it is, whatever its name and however few keys it has. */
static inline struct load_input snapshot_input(const struct invocation *invocation)
{
    return (struct load_input){.place = {file_table_folder(invocation), LOAD_SAVED_COPY},
                               .is_one_file = true};
}

/*
 * build_guards.c: weighing a new table against the snapshot that it would replace, by the daemon's
 * guards.
 */

/* Neither table needs an index for this, and the old one is never held in memory. */
bool build_guards_admit(const struct table_config *options, const struct table *table,
                        const char *snapshot, bool are_asked_for, struct error *error);
