/* For engines whose index ends in an array of 32-bit record offsets. */
#pragma once

#include "table/engine.h"

#define EMPTY_SLOT UINT32_MAX

/* The last step of a lookup, in the form that probe.h expects. */
static inline size_t step_from_slot(const struct part *part, uint64_t hash, const void *slot)
{
    uint32_t offset = *(const uint32_t *)slot;

    (void)part;
    (void)hash;
    return offset == EMPTY_SLOT ? NO_RECORD : offset;
}

static inline bool slots_are_valid(const uint32_t *slots, size_t count, struct record_starts starts)
{
    for (size_t i = 0; i < count; i++)
        if (slots[i] != EMPTY_SLOT && !record_starts_at(starts, slots[i]))
            return false;
    return true;
}
