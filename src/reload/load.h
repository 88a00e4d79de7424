/* From a file to a verified table. The daemon, --check and phfctl all come through here. */
#pragma once

#include "base/progress.h"
#include "catalog/shard.h"
#include "match/dictionary.h"
#include "source/info.h"
#include "source/io/download.h"

struct loaded {
    struct dictionary *table;
    const char *format;
    uint64_t rows, skipped, bad_rows;
    uint64_t duration;
    uint64_t peak_memory; /* the most by which the process grew */
    uint64_t stamp;       /* of the file that was opened, if it could be */
    struct file_summary file;
    struct buf reading;       /* how the file was understood, in words */
    struct buf layout;        /* as in struct source_info */
    struct findings findings; /* there may be some even if the load has failed */
};

/* Fetches the table's URL, as fetch() does. `known` and `spool_folder` may be NULL. */
bool load_fetch(const struct table_config *config, const struct url_version *known,
                const char *spool_folder, struct progress *progress, struct download **download,
                struct error *error);

/*
 * `shard` may be NULL. So may `download`, and a URL is then fetched first. Call loaded_free()
 * whatever the outcome. May block.
 */
bool load_table(const struct table_config *config, const struct download *download,
                const struct shard *shard, struct progress *progress, struct loaded *loaded,
                struct error *error);

/* A hash of everything besides the file's bytes that decides what load_table() makes of it. */
uint64_t load_fingerprint(const struct table_config *config);

/*
 * Whether load_table() would give the same table as an earlier load, which had this fingerprint and
 * this file. If so, the time in `file` is brought up to date. May block.
 */
bool load_would_repeat(const struct table_config *config, const struct download *download,
                       uint64_t fingerprint, struct file_summary *file, struct progress *progress);

/* Logs each of the notes, or of the warnings, about a file. */
void log_findings(const struct buf *lines, const char *path);

/* To keep the table, set loaded->table to NULL first. */
void loaded_free(struct loaded *loaded);
