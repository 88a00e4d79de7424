/* One version of one table, and where it came from. It does not change once it is shared. */
#pragma once

#include <time.h>

#include "builder/compare.h"
#include "source/io/stamp.h"
#include "source/reading.h"

/* How much a load had to build. */
struct effort {
    enum {
        BUILT_NOTHING,
        BUILT_INCREMENTALLY,
        BUILT_FULLY
    } built;
    const char *why_full; /* static text; NULL unless it was built fully */
};

struct generation {
    unsigned refs; /* not atomic: only the loader's own thread shares generations */

    /* A reload that finds the same data makes a generation that shares these with the last one. */
    uint64_t id; /* random; it names the table's file in the state directory */
    struct table *table;
    struct table_info info;
    time_t loaded_at;
    uint64_t build_time;

    uint64_t fingerprint; /* of the options and the rules by which the file was read */
    struct file_summary file;
    struct effort effort; /* of the load that made this generation */
    uint64_t bad_rows;
    atomic_uint *pin; /* keeps its file in publish-dir until it has been published; or NULL */
    struct findings warnings;
    char *token_file; /* that of the token which guarded the table when this was read; or NULL */
    struct file_reading reading;
    char source[]; /* the names of the columns follow it */
};

/*
 * Makes a generation with one reference, the warnings among the findings, and no table yet. Returns
 * NULL when memory has run out.
 */
struct generation *generation_new(const char *source, const struct file_reading *reading,
                                  const struct findings *findings);

/* For one that is not shared yet. The path may be NULL. Returns false when memory has run out. */
bool generation_set_token_file(struct generation *generation, const char *path);

/* Takes over the caller's reference to a table that has just been loaded. */
void generation_set_table(struct generation *generation, struct table *table, uint64_t build_time);

/* Drops the generation's own table, if any, and uses the other's. */
void generation_share_table(struct generation *generation, const struct generation *other);

/* Whether a read of its table has failed. Only building the table again mends that. */
static inline bool generation_is_damaged(const struct generation *generation)
{
    return table_failures(generation->table).count > 0;
}

#define DIGEST_TEXT_LEN 16 /* hexadecimal digits */

struct digest_text {
    char text[DIGEST_TEXT_LEN + 1];
};

struct digest_text digest_text(uint64_t digest);

/* It is empty for NULL. */
struct digest_text digest_of(const struct generation *generation);

void generation_unpin(struct generation *generation);

/* Both accept NULL. */
struct generation *generation_ref(struct generation *generation);
void generation_unref(struct generation *generation);
