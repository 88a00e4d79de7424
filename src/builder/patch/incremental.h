/* Incremental builds, in which a new table shares what has not changed with the live one. */
#pragma once

#include "builder/build_options.h"
#include "builder/counters.h"
#include "builder/duplicates.h"
#include "builder/engines/search.h"
#include "builder/staging/staging.h"

/*
 * marks.c: comparing the rows of a source with the live table as they are read. A row that the
 * table already has is only marked as kept. Any other row is staged, and makes its bucket dirty.
 * Every later row of a dirty bucket is staged too. So a key's kept row always came before its
 * staged ones, and the kept and staged rows together are the whole source, in an order that
 * resolves duplicates rightly. That is why a full build needs no second reading.
 */

/* Each bucket has a mask, with a bit for each slot whose row is kept, and this one. */
#define MARK_DIRTY (UINT64_C(1) << 63)

struct marks;

/*
 * The table must use the recursive engine, and no partition may have its own seed. Returns NULL
 * when memory has run out.
 */
struct marks *marks_new(const struct table *live, struct staging *staging,
                        enum duplicates duplicates);
void marks_free(struct marks *marks);

/* Makes the bucket of this hash dirty, so that its rows will be staged with their lines. */
void marks_distrust(struct marks *marks, uint64_t hash);

/*
 * Takes a row as staging_write_row() writes it, with its hash under the live table's seed. It must
 * stay in place until the next flush. These three fail as staging_add() does.
 */
bool marks_add(struct marks *marks, uint64_t hash, const char *staged);
bool marks_flush(struct marks *marks);

/* Takes a row in any place, and flushes. */
bool marks_add_now(struct marks *marks, uint64_t hash, const struct pair *pair, uint64_t line);

/* Whether so many buckets are dirty that it no longer pays to compare. */
bool marks_are_futile(const struct marks *marks);

/*
 * Call this after the last flush. It makes the buckets dirty that have lost a row. It returns false
 * unless the rows that were read as kept, and those that were not, add up to the live table's
 * digest.
 */
bool marks_close(struct marks *marks);

/* What marks_close() has found in one partition of the live table. */
struct partition_marks {
    uint64_t *masks; /* one for each bucket */
    size_t dirty_buckets;
    size_t dying_size;    /* of the base records in those buckets */
    size_t replaced_size; /* of their extra records that are not kept */
};

const struct partition_marks *marks_of_partition(const struct marks *marks, size_t number);

struct kept {
    struct amount amount;
    uint64_t digest;
};

struct kept marks_kept(const struct marks *marks, struct bins bins);
const struct column_counter *marks_column_counter(const struct marks *marks);

/* Adds the bins' kept rows to the builder's entries, or only those in dirty buckets. */
void marks_collect(const struct marks *marks, struct bins bins, bool only_dirty,
                   struct partition_builder *builder);

/*
 * patch.c: laying a partition of the recursive engine out again, without building the buckets that
 * stay the same.
 */

/*
 * The builder's entries are all the rows of the dirty buckets. This rebuilds those buckets and
 * copies the others. It adds the extra records of those others to the entries, which has room for
 * every row of the partition. All entries are placed after the old partition's base records.
 */
enum build_result patch_lay_out(struct partition_builder *builder, const struct partition *old,
                                const uint64_t *masks);

/*
 * Lays a patched partition out as a whole one, with every row as an entry. False when memory has
 * run out.
 */
bool patch_flatten(struct partition_builder *builder, const struct partition *old);

/*
 * policy.c: whether a table is patched or built whole, and which of its extents are rebuilt even
 * so.
 */

/* These two return NULL if a patch will do, and otherwise why it will not. */
const char *patch_obstacle(const struct build_options *options);

struct patch_scope {
    bool unchanged;
    bool rebuilds[MAX_EXTENTS];
};

/* What a full build would make. */
struct full_size {
    size_t bytes;
    unsigned partition_bits;
};

/* Call this once all rows have been compared. */
const char *patch_weigh(const struct table *live, struct marks *marks,
                        const struct staging *staging, struct full_size full,
                        struct patch_scope *scope);
