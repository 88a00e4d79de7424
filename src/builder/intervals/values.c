#include "builder/intervals/values.h"

#include "base/hash_inline.h"

static size_t cell_count(const struct buf *set)
{
    return set->len / sizeof(uint64_t);
}

static uint64_t *cell_for(const struct buf *set, uint64_t position)
{
    return (uint64_t *)(void *)set->data + (position & (cell_count(set) - 1));
}

static bool grow_set(struct values *values)
{
    struct buf larger = {.huge = true};

    if (buf_add_zeros(&larger, MAX(2 * values->set.len, 1024)) == NULL)
        return false;
    for (size_t i = 0; i < cell_count(&values->set); i++) {
        uint64_t cell = *cell_for(&values->set, i);
        uint64_t position = cell >> 32;

        while (cell != 0 && *cell_for(&larger, position) != 0)
            position++;
        *cell_for(&larger, position) |= cell;
    }
    buf_free(&values->set);
    values->set = larger;
    return true;
}

static bool append(struct values *values, struct slice text, bool json, uint32_t *number)
{
    size_t start = values->bytes.len;
    char *at =
        start / 4 < UINT32_MAX ? buf_add_zeros(&values->bytes, 4 + round_up(text.len, 4)) : NULL;

    if (at == NULL)
        return false;
    store32(at, (uint32_t)(text.len * 2 + json));
    copy_bytes(at + 4, text.data, text.len);
    *number = (uint32_t)(start / 4);
    values->count++;
    return true;
}

uint32_t values_prepare(const struct values *values, struct slice text)
{
    uint32_t hash = (uint32_t)hash_inline(text, values->seed);

    if (values->count > 0)
        __builtin_prefetch(cell_for(&values->set, hash), 1);
    return hash;
}

bool values_add(struct values *values, const struct pair *pair, uint32_t hash, uint32_t *number)
{
    uint64_t *cell;

    if (4 * values->count >= 3 * cell_count(&values->set) && !grow_set(values))
        return false;
    for (uint64_t position = hash; *(cell = cell_for(&values->set, position)) != 0; position++) {
        if (*cell >> 32 != hash)
            continue;
        *number = (uint32_t)*cell - 1;

        struct pair known = value_at(buf_slice(&values->bytes), *number);
        if (known.json == pair->json && slice_equal(known.value, pair->value))
            return true;
    }
    if (!append(values, pair->value, pair->json, number))
        return false;
    *cell = (uint64_t)hash << 32 | (*number + 1);
    return true;
}

void values_free(struct values *values)
{
    buf_free(&values->bytes);
    buf_free(&values->set);
}
