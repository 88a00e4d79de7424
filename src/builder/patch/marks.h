/*
 * Comparing the rows of a source with the live table as they are read. A row that the table already
 * has is only marked as kept. Any other row is staged, and makes its bucket dirty.
 *
 * Every later row of a dirty bucket is staged too. So a key's kept row always came before its
 * staged ones, and the kept and staged rows together are the whole source, in an order that
 * resolves duplicates rightly. That is why a full build needs no second reading.
 */
#pragma once

#include "builder/census.h"
#include "builder/duplicates.h"
#include "builder/staging/staging.h"

/* Each bucket has a mask, with a bit for each slot whose row is kept, and this one. */
#define MARK_DIRTY (UINT64_C(1) << 63)

struct marks;

/*
 * The table must use the recursive engine, and no part may have its own seed. Returns NULL when
 * memory has run out.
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

/* What marks_close() has found in one part of the live table. */
struct part_marks {
    uint64_t *masks; /* one for each bucket */
    size_t dirty_buckets;
    size_t dying_size;    /* of the base records in those buckets */
    size_t replaced_size; /* of their extra records that are not kept */
};

const struct part_marks *marks_of_part(const struct marks *marks, size_t number);

struct kept {
    struct amount amount;
    uint64_t digest;
};

struct kept marks_kept(const struct marks *marks, struct bins bins);
const struct census *marks_census(const struct marks *marks);

/* Adds the bins' kept rows to the builder's entries, or only those in dirty buckets. */
void marks_collect(const struct marks *marks, struct bins bins, bool only_dirty,
                   struct part_builder *builder);
