#include "phf/two_level.h"

#include <stdlib.h>
#include <string.h>

#include "base/random.h"

#define MAX_DRAWS 200

static struct level *bucket_of(const struct two_level *f, uint64_t x)
{
    return &f->buckets[f->family->cell(&f->first, f->universe, x)];
}

static bool try_first_level(struct two_level *f, const uint64_t *keys, size_t count)
{
    uint64_t squares = 0;

    memset(f->buckets, 0, f->first.size * sizeof *f->buckets);
    for (size_t i = 0; i < count; i++)
        squares += 2 * bucket_of(f, keys[i])->keys++ + 1;
    return squares < FKS_SPACE_FACTOR * (uint64_t)count;
}

static bool try_second_level(const struct two_level *f, const struct level *bucket,
                             const uint64_t *keys, uint64_t *scratch)
{
    for (size_t i = 0; i < bucket->keys; i++)
        scratch[i] = f->family->cell(bucket, f->universe, keys[i]);
    return all_distinct(scratch, bucket->keys);
}

/* Afterwards each bucket's offset is where its keys start in `sorted`. */
static void sort_by_bucket(struct two_level *f, const uint64_t *keys, size_t count,
                           uint64_t *sorted)
{
    uint64_t end = 0;

    for (size_t b = 0; b < f->first.size; b++)
        f->buckets[b].offset = end += f->buckets[b].keys;
    for (size_t i = 0; i < count; i++)
        sorted[--bucket_of(f, keys[i])->offset] = keys[i];
}

static bool solve_bucket(struct two_level *f, struct level *bucket, const uint64_t *keys,
                         uint64_t *scratch, uint64_t *seed)
{
    bucket->offset = f->size;
    if (bucket->keys == 0)
        return true;
    bucket->size = f->family->size_for(bucket->keys * bucket->keys, false);
    f->size += bucket->size;
    for (int draws = 0; draws < MAX_DRAWS; draws++) {
        bucket->draw = random_next(seed);
        f->second_draws++;
        if (try_second_level(f, bucket, keys, scratch))
            return true;
    }
    return false;
}

static bool solve_levels(struct two_level *f, const uint64_t *keys, size_t count, uint64_t *work,
                         uint64_t seed)
{
    do {
        if (f->first_draws++ == MAX_DRAWS)
            return false;
        f->first.draw = random_next(&seed);
    } while (!try_first_level(f, keys, count));

    sort_by_bucket(f, keys, count, work);
    for (size_t b = 0; b < f->first.size; b++)
        if (!solve_bucket(f, &f->buckets[b], work + f->buckets[b].offset, work + count, &seed))
            return false;
    return true;
}

enum search two_level_solve(struct two_level *f, const uint64_t *keys, size_t count, uint64_t seed)
{
    enum search result = SEARCH_NO_MEMORY;
    uint64_t *work = calloc(2 * count, sizeof *work);

    f->first = (struct level){.size = f->family->size_for(count, true), .keys = count};
    f->buckets = malloc(f->first.size * sizeof *f->buckets);
    if (work != NULL && f->buckets != NULL)
        result = solve_levels(f, keys, count, work, seed) ? SEARCH_FOUND : SEARCH_GAVE_UP;
    free(work);
    if (result != SEARCH_FOUND)
        two_level_free(f);
    return result;
}

uint64_t two_level_slot(const struct two_level *f, uint64_t x)
{
    const struct level *bucket = bucket_of(f, x);

    return bucket->keys == 0 ? f->size : bucket->offset + f->family->cell(bucket, f->universe, x);
}

void two_level_free(struct two_level *f)
{
    free(f->buckets);
    f->buckets = NULL;
}
