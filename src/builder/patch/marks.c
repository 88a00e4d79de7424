#include <stdlib.h>

#include "builder/hashing.h"
#include "builder/patch/incremental.h"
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
    const struct partition *partition;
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
    struct kept bins[MAX_PARTITIONS];
    struct partition_marks partitions[MAX_PARTITIONS];
    struct column_counter counter; /* of the kept rows */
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
    marks->counter =
        (struct column_counter){&live->columns, .has_literal_keys = live->match->is_literal};
    marks->first_wins = duplicates == DUPLICATES_FIRST;
    for (size_t i = 0; i < table_partition_count(live); i++)
        marks->buckets += live->partitions[i].buckets;

    uint64_t *masks = arena_alloc(&marks->arena, marks->buckets * sizeof *masks);
    if (masks == NULL) {
        marks_free(marks);
        return NULL;
    }
    for (size_t i = 0; i < table_partition_count(live); masks += live->partitions[i++].buckets)
        marks->partitions[i].masks = masks;
    return marks;
}

void marks_free(struct marks *marks)
{
    if (marks == NULL)
        return;
    column_counter_free(&marks->counter);
    arena_free(&marks->arena);
    free(marks);
}

void marks_distrust(struct marks *marks, uint64_t hash)
{
    size_t partition = table_partition_of_bin(marks->live, hash_bin(hash));

    marks->partitions[partition]
        .masks[hash_bucket(hash, marks->live->partitions[partition].buckets)] |= MARK_DIRTY;
}

static ALWAYS_INLINE void locate(struct pending_row *row)
{
    struct spot spot = find_slot(row->partition, row->bucket, row->hash);

    row->slot = spot.slot;
    row->record = spot.offset != NO_RECORD ? partition_record(row->partition, spot.offset) : NULL;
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
        kept->digest += pair_digest(column_counter_add(&marks->counter, row->pair, 1));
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
        size_t partition = table_partition_of_bin(marks->live, hash_bin(row->hash));

        row->partition = &marks->live->partitions[partition];
        row->bucket = hash_bucket(row->hash, row->partition->buckets);
        row->mask = &marks->partitions[partition].masks[row->bucket];
    }
    for (const struct pending_row *row = marks->rows; row < end; row++)
        touch(&buckets_of(row->partition)[row->bucket]);
    for (const struct pending_row *row = marks->rows; row < end; row++)
        touch(row->mask);
    for (const struct pending_row *row = marks->rows; row < end; row++)
        prefetch_rest(row->partition, row->bucket, row->hash);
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
static uint64_t close_partition(const struct partition *partition, struct partition_marks *marks,
                                struct column_counter *counter)
{
    uint32_t offsets[MAX_BUCKET_KEYS];
    uint64_t digest = 0;

    for (size_t b = 0; b < partition->buckets; b++) {
        size_t count = bucket_offsets(partition, b, offsets);

        if (marks->masks[b] == (UINT64_C(1) << count) - 1)
            continue;
        marks->masks[b] |= MARK_DIRTY;
        marks->dirty_buckets++;
        for (size_t slot = 0; slot < count; slot++) {
            struct pair pair = record_read(partition_record(partition, offsets[slot]));
            bool stays = marks->masks[b] >> slot & 1;

            if (offsets[slot] < partition->records_size)
                marks->dying_size += record_size(&pair);
            else if (!stays)
                marks->replaced_size += record_size(&pair);
            if (!stays)
                digest += pair_digest(column_counter_add(counter, pair, 0));
        }
    }
    return digest;
}

bool marks_close(struct marks *marks)
{
    uint64_t digest = marks_kept(marks, ALL_BINS).digest;

    for (size_t i = 0; i < table_partition_count(marks->live); i++)
        digest +=
            close_partition(&marks->live->partitions[i], &marks->partitions[i], &marks->counter);
    return digest == marks->live->digest;
}

const struct partition_marks *marks_of_partition(const struct marks *marks, size_t number)
{
    return &marks->partitions[number];
}

const struct column_counter *marks_column_counter(const struct marks *marks)
{
    return &marks->counter;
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

/* A partition of the new table may have fewer bins than the live partition has. */
static void collect_bucket(const struct marks *marks, size_t number, size_t bucket,
                           struct bins bins, struct partition_builder *builder)
{
    const struct partition *partition = &marks->live->partitions[number];
    uint32_t offsets[MAX_BUCKET_KEYS];
    size_t count = bucket_offsets(partition, bucket, offsets);

    for (size_t slot = 0; slot < count; slot++) {
        if ((marks->partitions[number].masks[bucket] >> slot & 1) == 0)
            continue;

        struct entry entry =
            entry_of(partition_record(partition, offsets[slot]), marks->live->seed);
        entry.kept = true;
        if (hash_bin(entry.hash) >= bins.first && hash_bin(entry.hash) < bins.end)
            builder->entries[builder->count++] = entry;
    }
}

void marks_collect(const struct marks *marks, struct bins bins, bool only_dirty,
                   struct partition_builder *builder)
{
    const struct table *live = marks->live;

    for (size_t i = table_partition_of_bin(live, bins.first);
         i <= table_partition_of_bin(live, bins.end - 1); i++) {
        for (size_t b = 0; b < live->partitions[i].buckets; b++)
            if (!only_dirty || (marks->partitions[i].masks[b] & MARK_DIRTY))
                collect_bucket(marks, i, b, bins, builder);
    }
}
