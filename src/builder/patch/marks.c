#include "builder/patch/marks.h"

#include <stdlib.h>

#include "builder/hashing.h"
#include "table/engines/recursive.h"

/*
 * Comparing a row takes several misses of the cache and of the TLB: in the index, and then for its
 * record. Page walks overlap only if they start close together, so rows wait for a batch, and each
 * kind of fetch has a loop of its own.
 */
#define BATCH_ROWS 256

/* Comparing is futile once more than one bucket in so many is dirty. */
#define FUTILE_DIVISOR 4

struct pending_row {
    struct pair pair;
    uint64_t hash, line;
    const struct part *part;
    uint64_t *mask; /* that of its bucket */
    uint32_t bucket, slot;
    const char *record; /* the only one that can be equal to it, or NULL */
};

struct marks {
    const struct table *live;
    struct staging *staging;
    bool first_wins;
    size_t buckets, dirty_buckets;
    size_t count; /* of the rows in the batch */
    struct pending_row rows[BATCH_ROWS];
    struct kept bins[MAX_PARTS];
    struct part_marks parts[MAX_PARTS];
    struct census census; /* of the kept rows */
    struct arena arena;
};

struct marks *marks_new(const struct table *live, struct staging *staging,
                        enum duplicates duplicates)
{
    struct marks *marks = calloc(1, sizeof *marks);

    if (marks == NULL)
        return NULL;
    marks->live = live;
    marks->staging = staging;
    marks->census = (struct census){&live->columns, .has_literal_keys = live->match->is_literal};
    marks->first_wins = duplicates == DUPLICATES_FIRST;
    for (size_t i = 0; i < table_part_count(live); i++)
        marks->buckets += live->parts[i].buckets;

    uint64_t *masks = arena_alloc(&marks->arena, marks->buckets * sizeof *masks);
    if (masks == NULL) {
        marks_free(marks);
        return NULL;
    }
    for (size_t i = 0; i < table_part_count(live); masks += live->parts[i++].buckets)
        marks->parts[i].masks = masks;
    return marks;
}

void marks_free(struct marks *marks)
{
    if (marks == NULL)
        return;
    census_free(&marks->census);
    arena_free(&marks->arena);
    free(marks);
}

void marks_distrust(struct marks *marks, uint64_t hash)
{
    size_t part = table_part_of_bin(marks->live, hash_bin(hash));

    marks->parts[part].masks[hash_bucket(hash, marks->live->parts[part].buckets)] |= MARK_DIRTY;
}

static ALWAYS_INLINE void locate(struct pending_row *row)
{
    struct spot spot = find_slot(row->part, row->bucket, row->hash);

    row->slot = spot.slot;
    row->record = spot.offset != NO_RECORD ? part_record(row->part, spot.offset) : NULL;
}

static ALWAYS_INLINE bool is_record_of(const char *record, struct pair pair)
{
    struct pair stored = record_read(record);

    return stored.key.len == pair.key.len && stored.value.len == pair.value.len &&
           stored.json == pair.json && same_bytes(stored.key.data, pair.key.data, pair.key.len) &&
           same_bytes(stored.value.data, pair.value.data, pair.value.len);
}

static bool is_kept(const struct pending_row *row)
{
    return *row->mask >> row->slot & 1;
}

static bool loses_to_kept_row(const struct marks *marks, const struct pending_row *row)
{
    return marks->first_wins && row->record != NULL && is_kept(row) &&
           slice_equal(record_read(row->record).key, row->pair.key);
}

static ALWAYS_INLINE bool settle(struct marks *marks, const struct pending_row *row)
{
    bool dirty = *row->mask & MARK_DIRTY;

    if (UNLIKELY(dirty || row->record == NULL || !is_record_of(row->record, row->pair))) {
        if (loses_to_kept_row(marks, row))
            return true;
        marks->dirty_buckets += !dirty;
        *row->mask |= MARK_DIRTY;
        return staging_add(marks->staging, row->hash, &row->pair, row->line);
    }
    if (LIKELY(!is_kept(row))) {
        struct kept *kept = &marks->bins[hash_bin(row->hash)];

        *row->mask |= UINT64_C(1) << row->slot;
        kept->amount.rows++;
        kept->amount.bytes += record_size(&row->pair);
        kept->digest += pair_digest(census_take(&marks->census, row->pair, 1));
    }
    return true;
}

/* Some processors drop most prefetches in so short a loop, but they overlap its loads. */
static ALWAYS_INLINE void touch(const void *address)
{
    (void)*(const volatile char *)address;
}

bool marks_flush(struct marks *marks)
{
    struct pending_row *end = marks->rows + marks->count;
    bool going = true;

    for (struct pending_row *row = marks->rows; row < end; row++) {
        size_t part = table_part_of_bin(marks->live, hash_bin(row->hash));

        row->part = &marks->live->parts[part];
        row->bucket = hash_bucket(row->hash, row->part->buckets);
        row->mask = &marks->parts[part].masks[row->bucket];
    }
    for (const struct pending_row *row = marks->rows; row < end; row++)
        touch(&buckets_of(row->part)[row->bucket]);
    for (const struct pending_row *row = marks->rows; row < end; row++)
        touch(row->mask);
    for (const struct pending_row *row = marks->rows; row < end; row++)
        prefetch_rest(row->part, row->bucket, row->hash);
    for (struct pending_row *row = marks->rows; row < end; row++)
        locate(row);
    for (const struct pending_row *row = marks->rows; row < end; row++)
        if (row->record != NULL)
            prefetch_record(row->record, record_size(&row->pair));
    for (const struct pending_row *row = marks->rows; going && row < end; row++)
        going = settle(marks, row);
    marks->count = 0;
    return going;
}

bool marks_add(struct marks *marks, uint64_t hash, const char *staged)
{
    struct pending_row *row = &marks->rows[marks->count++];

    row->pair = record_read(staged);
    row->hash = hash;
    varint_read(slice_end(row->pair.value), &row->line);
    return LIKELY(marks->count < BATCH_ROWS) || marks_flush(marks);
}

bool marks_add_now(struct marks *marks, uint64_t hash, const struct pair *pair, uint64_t line)
{
    marks->rows[marks->count++] = (struct pending_row){*pair, hash, .line = line};
    return marks_flush(marks);
}

bool marks_are_futile(const struct marks *marks)
{
    return marks->dirty_buckets > marks->buckets / FUTILE_DIVISOR;
}

/* Finds the buckets that will be rebuilt. Returns the digest of their rows that are not kept. */
static uint64_t close_part(const struct part *part, struct part_marks *marks, struct census *census)
{
    uint32_t offsets[MAX_BUCKET_KEYS];
    uint64_t digest = 0;

    for (size_t b = 0; b < part->buckets; b++) {
        size_t count = bucket_offsets(part, b, offsets);

        if (marks->masks[b] == (UINT64_C(1) << count) - 1)
            continue;
        marks->masks[b] |= MARK_DIRTY;
        marks->dirty_buckets++;
        for (size_t slot = 0; slot < count; slot++) {
            struct pair pair = record_read(part_record(part, offsets[slot]));
            bool stays = marks->masks[b] >> slot & 1;

            if (offsets[slot] < part->records_size)
                marks->dying_size += record_size(&pair);
            else if (!stays)
                marks->replaced_size += record_size(&pair);
            if (!stays)
                digest += pair_digest(census_take(census, pair, 0));
        }
    }
    return digest;
}

bool marks_close(struct marks *marks)
{
    uint64_t digest = marks_kept(marks, ALL_BINS).digest;

    for (size_t i = 0; i < table_part_count(marks->live); i++)
        digest += close_part(&marks->live->parts[i], &marks->parts[i], &marks->census);
    return digest == marks->live->digest;
}

const struct part_marks *marks_of_part(const struct marks *marks, size_t number)
{
    return &marks->parts[number];
}

const struct census *marks_census(const struct marks *marks)
{
    return &marks->census;
}

struct kept marks_kept(const struct marks *marks, struct bins bins)
{
    struct kept sum = {0};

    for (size_t i = bins.first; i < bins.end; i++) {
        sum.amount.rows += marks->bins[i].amount.rows;
        sum.amount.bytes += marks->bins[i].amount.bytes;
        sum.digest += marks->bins[i].digest;
    }
    return sum;
}

/* A part of the new table may have fewer bins than the live part has. */
static void collect_bucket(const struct marks *marks, size_t number, size_t bucket,
                           struct bins bins, struct part_builder *builder)
{
    const struct part *part = &marks->live->parts[number];
    uint32_t offsets[MAX_BUCKET_KEYS];
    size_t count = bucket_offsets(part, bucket, offsets);

    for (size_t slot = 0; slot < count; slot++) {
        if ((marks->parts[number].masks[bucket] >> slot & 1) == 0)
            continue;

        struct entry entry = entry_of(part_record(part, offsets[slot]), marks->live->seed);
        entry.kept = true;
        if (hash_bin(entry.hash) >= bins.first && hash_bin(entry.hash) < bins.end)
            builder->entries[builder->count++] = entry;
    }
}

void marks_collect(const struct marks *marks, struct bins bins, bool only_dirty,
                   struct part_builder *builder)
{
    const struct table *live = marks->live;

    for (size_t i = table_part_of_bin(live, bins.first); i <= table_part_of_bin(live, bins.end - 1);
         i++) {
        for (size_t b = 0; b < live->parts[i].buckets; b++)
            if (!only_dirty || (marks->parts[i].masks[b] & MARK_DIRTY))
                collect_bucket(marks, i, b, bins, builder);
    }
}
