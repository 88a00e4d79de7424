/* Putting rows in the order in which a sweep meets them. */
#include "builder/intervals/flatten.h"

#include <stdatomic.h>
#include <stdlib.h>

#include "base/threads/parallel.h"

#define BUCKET_BITS 8
#define BUCKETS (1U << BUCKET_BITS)
#define FEW_ROWS 24
#define MIN_SHARED_ROWS 100000

static inline bool comes_before(const struct interval_row *a, const struct interval_row *b)
{
    if (a->first != b->first)
        return a->first < b->first;
    return a->last != b->last ? a->last > b->last : a->line < b->line;
}

static int compare_rows(const void *a, const void *b)
{
    return comes_before(b, a) - comes_before(a, b);
}

static void insertion_sort(struct interval_row *rows, size_t count)
{
    for (size_t i = 1; i < count; i++) {
        struct interval_row row = rows[i];
        size_t at = i;

        for (; at > 0 && comes_before(&row, &rows[at - 1]); at--)
            rows[at] = rows[at - 1];
        rows[at] = row;
    }
}

/* Rows are spread by where they start or, if they all start together, by where they end. */
struct digit {
    bool by_last;
    uint128 low;
    unsigned shift;
};

static inline uint128 sort_key(const struct interval_row *row, bool by_last)
{
    return by_last ? ~row->last : row->first;
}

static inline size_t bucket_of(const struct interval_row *row, const struct digit *digit)
{
    return (size_t)((sort_key(row, digit->by_last) - digit->low) >> digit->shift);
}

/* Returns false if the rows do not differ in that respect. */
static bool choose_digit(const struct interval_row *rows, size_t count, bool by_last,
                         struct digit *digit)
{
    uint128 low = sort_key(rows, by_last);
    uint128 high = low;

    for (size_t i = 1; i < count; i++) {
        low = MIN(low, sort_key(&rows[i], by_last));
        high = MAX(high, sort_key(&rows[i], by_last));
    }
    *digit = (struct digit){by_last, low, MAX(bit_length(high - low), BUCKET_BITS) - BUCKET_BITS};
    return low != high;
}

/* Moves each row into its bucket, in place, and gives where each bucket ends. */
static void distribute(struct interval_row *rows, size_t count, const struct digit *digit,
                       size_t ends[BUCKETS])
{
    size_t next[BUCKETS];

    memset(ends, 0, BUCKETS * sizeof *ends);
    for (size_t i = 0; i < count; i++)
        ends[bucket_of(&rows[i], digit)]++;
    for (size_t bucket = 0, start = 0; bucket < BUCKETS; start = ends[bucket++]) {
        next[bucket] = start;
        ends[bucket] += start;
    }
    for (size_t bucket = 0; bucket < BUCKETS; bucket++) {
        while (next[bucket] < ends[bucket]) {
            struct interval_row *here = &rows[next[bucket]];
            struct interval_row *place = &rows[next[bucket_of(here, digit)]++];
            struct interval_row displaced = *place;

            __builtin_prefetch((const char *)place + 4 * sizeof *place, 1);
            *place = *here;
            *here = displaced;
        }
    }
}

/* Rows that have been spread, and whose buckets are still to be sorted. */
struct spread {
    struct interval_row *rows;
    size_t ends[BUCKETS];
    atomic_size_t next_bucket;
};

static void radix_sort(struct interval_row *rows, size_t count, unsigned threads);

/* NOLINTNEXTLINE(misc-no-recursion): each level takes eight of 256 bits */
static void *sort_buckets(void *context)
{
    struct spread *spread = context;

    for (size_t bucket; (bucket = spread->next_bucket++) < BUCKETS;) {
        size_t start = bucket > 0 ? spread->ends[bucket - 1] : 0;

        radix_sort(spread->rows + start, spread->ends[bucket] - start, 1);
    }
    return NULL;
}

/* NOLINTNEXTLINE(misc-no-recursion): as above */
static void radix_sort(struct interval_row *rows, size_t count, unsigned threads)
{
    struct spread spread;
    struct digit digit;

    if (count <= FEW_ROWS) {
        insertion_sort(rows, count);
    } else if (!choose_digit(rows, count, false, &digit) &&
               !choose_digit(rows, count, true, &digit)) {
        qsort(rows, count, sizeof *rows, compare_rows);
    } else {
        spread.rows = rows;
        atomic_init(&spread.next_bucket, 0);
        distribute(rows, count, &digit, spread.ends);
        if (threads > 1 && count >= MIN_SHARED_ROWS)
            parallel_run(threads, sort_buckets, &spread);
        else
            sort_buckets(&spread);
    }
}

void sort_rows(struct interval_row *rows, size_t count, unsigned threads)
{
    size_t sorted = 1;

    while (sorted < count && !comes_before(&rows[sorted], &rows[sorted - 1]))
        sorted++;
    if (sorted < count)
        radix_sort(rows, count, threads);
}
