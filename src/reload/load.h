/* From a file to a verified table. The daemon, --check and phfctl all come through here. */
#pragma once

#include "base/progress.h"
#include "catalog/shard.h"
#include "table/table.h"

struct loaded {
    struct table *table;
    const char *format;
    uint64_t rows, skipped;
    uint64_t duration;
    struct buf reading; /* how the file was understood, in words */
    struct buf layout;  /* as in struct source_info */
    struct buf notes;
};

/* `shard` may be NULL. Call loaded_free() whatever the outcome. May block. */
bool load_table(const struct table_config *config, const struct shard *shard,
                struct progress *progress, struct loaded *loaded, struct error *error);

/* Logs the notes as warnings. */
void loaded_warn(const struct loaded *loaded, const char *path);

/* To keep the table, set loaded->table to NULL first. */
void loaded_free(struct loaded *loaded);
