/* Putting rows in the order in which a sweep meets them. */
#include "base/threads/threads.h"
#include "builder/intervals/rows.h"

#include <stdatomic.h>

#define BUCKET_BITS 8
#define BUCKETS (1U << BUCKET_BITS)
#define FEW_ROWS 24
#define MIN_SHARED_ROWS 100000

static ALWAYS_INLINE bool comes_before(struct interval_row a, struct interval_row b)
{
    if (a.first != b.first)
        return a.first < b.first;
    return a.last != b.last ? a.last > b.last : a.line < b.line;
}

static ALWAYS_INLINE void insertion_sort(struct rows rows)
{
    for (size_t i = 1; i < rows.count; i++) {
        struct interval_row row = row_at(rows, i);
        size_t at = i;

        for (; at > 0 && comes_before(row, row_at(rows, at - 1)); at--)
            put_row(rows, at, row_at(rows, at - 1));
        put_row(rows, at, row);
    }
}

/* Rows are spread by the first of these in which they differ. */
enum field {
    BY_FIRST,
    BY_LAST,
    BY_LINE,
    FIELDS,
};

struct digit {
    enum field field;
    uint128 low;
    unsigned shift;
};

static ALWAYS_INLINE uint128 sort_key(struct rows rows, size_t number, enum field field)
{
    struct interval_row row = row_at(rows, number);

    return field == BY_FIRST  ? row.first
           : field == BY_LAST ? space_max(rows.space) - row.last
                              : row.line;
}

static ALWAYS_INLINE size_t bucket_of(struct rows rows, size_t number, struct digit digit)
{
    uint128 key = sort_key(rows, number, digit.field) - digit.low;

    return rows.space == SPACE_IPV6 ? (size_t)(key >> digit.shift) : (uint64_t)key >> digit.shift;
}

/* Returns false if the rows do not differ. */
static ALWAYS_INLINE bool choose_digit(struct rows rows, struct digit *digit)
{
    for (enum field field = 0; field < FIELDS; field++) {
        uint128 low = sort_key(rows, 0, field);
        uint128 high = low;

        for (size_t i = 1; i < rows.count; i++) {
            uint128 key = sort_key(rows, i, field);

            low = MIN(low, key);
            high = MAX(high, key);
        }
        *digit = (struct digit){field, low, MAX(bit_length(high - low), BUCKET_BITS) - BUCKET_BITS};
        if (low != high)
            return true;
    }
    return false;
}

/* Moves each row into its bucket, in place, and gives where each bucket ends. */
static ALWAYS_INLINE void distribute(struct rows rows, struct digit digit, size_t ends[BUCKETS])
{
    size_t next[BUCKETS];

    memset(ends, 0, BUCKETS * sizeof *ends);
    for (size_t i = 0; i < rows.count; i++)
        ends[bucket_of(rows, i, digit)]++;
    for (size_t bucket = 0, start = 0; bucket < BUCKETS; start = ends[bucket++]) {
        next[bucket] = start;
        ends[bucket] += start;
    }
    for (size_t bucket = 0; bucket < BUCKETS; bucket++) {
        while (next[bucket] < ends[bucket]) {
            size_t here = next[bucket];
            size_t place = next[bucket_of(rows, here, digit)]++;
            struct interval_row displaced = row_at(rows, place);

            __builtin_prefetch(rows.data + MIN(place + 8, rows.count) * row_size(rows.space), 1);
            put_row(rows, place, row_at(rows, here));
            put_row(rows, here, displaced);
        }
    }
}

/* Rows that have been spread, and whose buckets are still to be sorted. */
struct spread {
    struct rows rows;
    size_t ends[BUCKETS];
    atomic_size_t next_bucket;
};

/* Returns false if the rows are in order now. */
static ALWAYS_INLINE bool spread_rows(struct spread *spread, enum space space)
{
    struct rows rows = {spread->rows.data, spread->rows.count, space};
    struct digit digit;

    if (rows.count <= FEW_ROWS)
        insertion_sort(rows);
    if (rows.count <= FEW_ROWS || !choose_digit(rows, &digit))
        return false;
    distribute(rows, digit, spread->ends);
    return true;
}

static void radix_sort(struct rows rows, unsigned threads);

/* NOLINTNEXTLINE(misc-no-recursion): each level takes eight of 288 bits */
static void *sort_buckets(void *context)
{
    struct spread *spread = context;

    for (size_t bucket; (bucket = spread->next_bucket++) < BUCKETS;)
        radix_sort(rows_between(spread->rows, bucket > 0 ? spread->ends[bucket - 1] : 0,
                                spread->ends[bucket]),
                   1);
    return NULL;
}

/* NOLINTNEXTLINE(misc-no-recursion): as above */
static void radix_sort(struct rows rows, unsigned threads)
{
    struct spread spread;

    spread.rows = rows;
    atomic_init(&spread.next_bucket, 0);
    if (!(rows.space == SPACE_IPV4      ? spread_rows(&spread, SPACE_IPV4)
          : rows.space == SPACE_INTEGER ? spread_rows(&spread, SPACE_INTEGER)
                                        : spread_rows(&spread, SPACE_IPV6)))
        return;
    if (threads > 1 && rows.count >= MIN_SHARED_ROWS)
        parallel_run(threads, sort_buckets, &spread);
    else
        sort_buckets(&spread);
}

void sort_rows(struct rows rows, unsigned threads)
{
    size_t sorted = 1;

    while (sorted < rows.count && !comes_before(row_at(rows, sorted), row_at(rows, sorted - 1)))
        sorted++;
    if (sorted < rows.count)
        radix_sort(rows, threads);
}
