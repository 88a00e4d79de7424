/*
 * The two-level scheme of Fredman, Komlós and Szemerédi. phf/fks.c has it for any prime; this is
 * the same function with p = 2^61 - 1, for which neither remainder needs a division.
 *
 * n keys go to n buckets, redrawn until the squares of their sizes add up to less than 4n. A bucket
 * of k keys then gets k^2 slots, and the first function that keeps its keys apart.
 */
#include <inttypes.h>

#include "base/random.h"
#include "phf/fks.h"
#include "table/engines/probe.h"
#include "table/engines/slots.h"

#define P ((UINT64_C(1) << 61) - 1)

#define MAX_KEYS 15 /* in a bucket; one in 10^13 has more */
#define MAX_DRAWS 64

/*
 * The index is a head, part->buckets buckets, and the slots: each a record's offset, or EMPTY_SLOT.
 */
struct head {
    struct linear first;
    uint64_t inverse; /* of the number of buckets */
};

struct bucket {
    uint32_t at; /* the first slot or, with under two keys, the record's offset itself */
    uint16_t keys;
    uint16_t draw; /* linear_drawn() makes the bucket's a and b from this */
};

static inline struct linear linear_drawn(uint64_t draw)
{
    return (struct linear){random_nth(0, 2 * draw) >> 4 | 1, random_nth(0, 2 * draw + 1) >> 4};
}

static inline uint64_t number_of(uint64_t hash)
{
    return hash >> 4;
}

#define INVERSE(m) (UINT64_MAX / (uint64_t)(m))

/* ((a x + b) mod p) mod m: the first by folding, the second by Barrett's reduction. */
static inline uint32_t linear_cell(struct linear f, uint64_t hash, uint64_t m, uint64_t inverse)
{
    uint128 product = (uint128)f.a * number_of(hash) + f.b;
    uint64_t y = ((uint64_t)product & P) + (uint64_t)(product >> 61);

    y -= y >= P ? P : 0;
    y -= (uint64_t)((uint128)y * inverse >> 64) * m;
    return (uint32_t)(y >= m ? y - m : y);
}

static inline uint32_t slot_in(const struct bucket *bucket, uint64_t hash)
{
    static const uint64_t inverses[MAX_KEYS + 1] = {
        0,
        INVERSE(1),
        INVERSE(4),
        INVERSE(9),
        INVERSE(16),
        INVERSE(25),
        INVERSE(36),
        INVERSE(49),
        INVERSE(64),
        INVERSE(81),
        INVERSE(100),
        INVERSE(121),
        INVERSE(144),
        INVERSE(169),
        INVERSE(196),
        INVERSE(225),
    };

    return linear_cell(linear_drawn(bucket->draw), hash, (uint64_t)bucket->keys * bucket->keys,
                       inverses[bucket->keys]);
}

static inline const struct head *head_of(const struct part *part)
{
    return (const void *)part->index;
}

static inline const struct bucket *buckets_of(const struct part *part)
{
    return (const void *)(head_of(part) + 1);
}

static inline const uint32_t *slots_of(const struct part *part)
{
    return (const void *)(buckets_of(part) + part->buckets);
}

static inline const void *step_to_bucket(const struct part *part, uint64_t hash, const void *at)
{
    const struct head *head = head_of(part);

    (void)at;
    return &buckets_of(part)[linear_cell(head->first, hash, part->buckets, head->inverse)];
}

static inline const void *step_to_slot(const struct part *part, uint64_t hash, const void *at)
{
    const struct bucket *bucket = at;

    return bucket->keys < 2 ? &bucket->at : &slots_of(part)[bucket->at + slot_in(bucket, hash)];
}

PROBE_ROUTINES(step_to_bucket, step_to_slot, step_from_slot)

/* Sorts the entries into buckets; on success *slots is how many the second level needs. */
static enum build_result try_first_level(struct part_builder *builder, const struct head *head,
                                         const uint32_t **starts, size_t *slots)
{
    size_t squares = 0;

    for (size_t i = 0; i < builder->count; i++)
        builder->entries[i].offset =
            linear_cell(head->first, builder->entries[i].hash, builder->buckets, head->inverse);
    if ((*starts = part_builder_sort(builder)) == NULL)
        return BUILD_NO_MEMORY;
    *slots = 0;
    for (size_t b = 0; b < builder->buckets; b++) {
        size_t keys = (*starts)[b + 1] - (*starts)[b];

        if (keys > MAX_KEYS)
            return BUILD_REHASH;
        squares += keys * keys;
        *slots += keys < 2 ? 0 : keys * keys;
    }
    return squares < (size_t)FKS_SPACE_FACTOR * builder->buckets ? BUILD_DONE : BUILD_REHASH;
}

static bool try_second_level(const struct bucket *bucket, const struct entry *entries,
                             uint32_t *slots)
{
    memset(slots, 0xff, sizeof *slots * bucket->keys * bucket->keys);
    for (size_t i = 0; i < bucket->keys; i++) {
        uint32_t *slot = &slots[slot_in(bucket, entries[i].hash)];

        if (*slot != EMPTY_SLOT)
            return false;
        *slot = entries[i].offset;
    }
    return true;
}

static enum build_result fill_buckets(struct part_builder *builder, const uint32_t *starts,
                                      struct bucket *buckets)
{
    uint32_t *slots = (void *)(buckets + builder->buckets);
    uint32_t used = 0;

    for (size_t i = 0; i < builder->count; i++)
        part_builder_place(builder, &builder->entries[i]);
    for (size_t b = 0; b < builder->buckets; b++) {
        const struct entry *entries = builder->entries + starts[b];
        struct bucket *bucket = &buckets[b];

        bucket->keys = (uint16_t)(starts[b + 1] - starts[b]);
        if (bucket->keys < 2) {
            bucket->at = bucket->keys == 1 ? entries->offset : EMPTY_SLOT;
            continue;
        }
        bucket->at = used;
        used += (uint32_t)bucket->keys * bucket->keys;
        while (!try_second_level(bucket, entries, slots + bucket->at))
            if (++bucket->draw == MAX_DRAWS)
                return BUILD_REHASH;
    }
    return BUILD_DONE;
}

static enum build_result build(struct part_builder *builder)
{
    enum build_result result = BUILD_REHASH;
    const uint32_t *starts = NULL;
    size_t slots = 0;

    builder->buckets = (uint32_t)MAX(builder->count, 1);

    struct head head = {.inverse = INVERSE(builder->buckets)};
    for (unsigned draw = 0; draw < MAX_DRAWS && result == BUILD_REHASH; draw++) {
        head.first = linear_drawn(MAX_DRAWS + draw);
        result = try_first_level(builder, &head, &starts, &slots);
    }
    if (result != BUILD_DONE)
        return result;

    struct head *index =
        buf_add_zeros(&builder->index, sizeof head + builder->buckets * sizeof(struct bucket) +
                                           slots * sizeof(uint32_t));
    if (index == NULL)
        return BUILD_NO_MEMORY;
    *index = head;
    return fill_buckets(builder, starts, (void *)(index + 1));
}

static bool check(const struct part *part, struct record_starts starts)
{
    size_t first_level = sizeof(struct head) + part->buckets * sizeof(struct bucket);

    if (part->buckets == 0 || first_level > part->index_size)
        return false;

    const struct head *head = head_of(part);
    size_t slots = (part->index_size - first_level) / sizeof(uint32_t);
    bool valid = head->first.a < P && head->first.b < P && head->inverse == INVERSE(part->buckets);
    for (size_t b = 0; valid && b < part->buckets; b++) {
        struct bucket bucket = buckets_of(part)[b];

        if (bucket.keys < 2)
            valid = slots_are_valid(&bucket.at, 1, starts);
        else
            valid =
                bucket.keys <= MAX_KEYS && bucket.at + (size_t)bucket.keys * bucket.keys <= slots;
    }
    return valid && slots_are_valid(slots_of(part), slots, starts);
}

static uint64_t explain_level(const char *name, struct linear f, uint64_t x, uint64_t m,
                              struct buf *out)
{
    uint64_t cell = fks_cell(f, P, m, x);

    buf_printf(out, "%-10s ((%" PRIu64 " * x + %" PRIu64 ") mod p) mod %" PRIu64 " = %" PRIu64 "\n",
               name, f.a, f.b, m, cell);
    return cell;
}

static size_t explain(const struct part *part, uint64_t hash, struct buf *out)
{
    uint64_t x = number_of(hash);

    buf_printf(out, "number     x = %" PRIu64 ", below p = 2^61 - 1\n", x);

    const struct bucket *bucket =
        &buckets_of(part)[explain_level("bucket", head_of(part)->first, x, part->buckets, out)];
    if (bucket->keys < 2) {
        buf_printf(out, "slot       0 of %u: the bucket needs no second level\n", bucket->keys);
        return step_from_slot(part, hash, &bucket->at);
    }

    uint64_t slot = explain_level("slot", linear_drawn(bucket->draw), x,
                                  (uint64_t)bucket->keys * bucket->keys, out);
    return step_from_slot(part, hash, &slots_of(part)[bucket->at + slot]);
}

const struct engine fks_engine = {
    .name = "fks",
    .index_version = 1,
    .build = build,
    .find = find,
    .lookup_one = lookup_one,
    .lookup = lookup,
    .check = check,
    .explain = explain,
};
