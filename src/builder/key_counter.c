#include "base/hash_inline.h"
#include "base/random.h"
#include "builder/counters.h"

#define MIN_CAPACITY 1024

static void insert(struct key_counter *counter, uint64_t hash)
{
    size_t mask = counter->capacity - 1;
    size_t cell = hash >> 1 & mask;

    while (counter->hashes[cell] != 0 && counter->hashes[cell] != hash)
        cell = (cell + 1) & mask;
    counter->count += counter->hashes[cell] == 0;
    counter->hashes[cell] = hash;
}

static bool grow(struct key_counter *counter)
{
    struct key_counter grown = {
        .limit = counter->limit,
        .seed = counter->capacity > 0 ? counter->seed : random_seed(),
        .capacity = MAX(2 * counter->capacity, MIN_CAPACITY),
    };

    if ((grown.hashes = arena_alloc(&grown.arena, grown.capacity * sizeof *grown.hashes)) == NULL) {
        key_counter_free(&grown);
        return false;
    }
    for (size_t i = 0; i < counter->capacity; i++)
        if (counter->hashes[i] != 0)
            insert(&grown, counter->hashes[i]);
    key_counter_free(counter);
    *counter = grown;
    return true;
}

bool key_counter_add(struct key_counter *counter, struct slice key)
{
    if (counter->count == counter->limit)
        return true;
    if (2 * counter->count >= counter->capacity && !grow(counter))
        return false;
    insert(counter, hash_inline(key, counter->seed) | 1);
    return true;
}

void key_counter_free(struct key_counter *counter)
{
    arena_free(&counter->arena);
}
