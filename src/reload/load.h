/* From a file to a verified table. The daemon, --check and phfctl all come through here. */
#pragma once

#include "base/progress.h"
#include "builder/compare.h"
#include "catalog/shard.h"
#include "config/options/values.h"
#include "reload/build.h"
#include "source/fetch/request.h"
#include "source/info.h"
#include "source/io/download.h"

/*
 * For a table that is polled: fetches its URL as fetch() does, or runs its command. The request is
 * completed from the input.
 */
bool load_fetch(struct load_input input, struct fetch_request request, struct download **download,
                struct error *error);

/* Whether the table's command has yet to be run on its file, or on the input's download. */
bool load_needs_command(struct load_input input);

/* Runs it, and returns its output or NULL. May block. */
struct download *load_run_command(struct load_input input, struct progress *progress,
                                  struct error *error);

/* Gives the stamp that a load would now have, for a source that is no URL. May block. */
struct sighting load_look(struct load_input input, struct progress *progress);

/* Call loaded_free() whatever the outcome. May block. */
bool load_table(struct load_input input, struct progress *progress, struct loaded *loaded,
                struct error *error);

/* A hash of everything besides the file's bytes that decides what load_table() makes of it. */
uint64_t load_fingerprint(const struct table_config *config);

/*
 * Whether load_table() would give the same table as an earlier load, which had this fingerprint and
 * this file. If so, the time in `file` is brought up to date. May block.
 */
bool load_would_repeat(struct load_input input, uint64_t fingerprint, struct file_summary *file,
                       struct progress *progress);

/* Whether the table has empty values, and the server has a socketmap listener. */
bool load_upsets_postfix(const struct loaded *loaded, const struct server_config *server,
                         service_list services);

#define EMPTY_VALUES_WARNING                                                                   \
    "some values are empty, and Postfix defers the mail when a socketmap gives it one; if it " \
    "asks this table, set empty-value, for example to REJECT"

/* Logs each of the notes, or of the warnings, about a file. */
void log_findings(const struct buf *lines, const char *path);

/* To keep the table, set loaded->table to NULL first. */
void loaded_free(struct loaded *loaded);
