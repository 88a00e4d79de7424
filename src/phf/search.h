/*
 * What the methods in this folder share. Each takes a small set of distinct keys, does no I/O, and
 * gives up after a bounded search.
 */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

enum search {
    SEARCH_FOUND,
    SEARCH_GAVE_UP,
    SEARCH_OVERFLOW, /* a key is too large for the method's arithmetic */
    SEARCH_NO_MEMORY,
};

/* Takes from a budget of steps; false once it is spent. */
static inline bool spend(uint64_t *budget, uint64_t steps)
{
    *budget -= steps < *budget ? steps : *budget;
    return *budget > 0;
}

void sort_numbers(uint64_t *numbers, size_t count);

/* Sorts the numbers as a side effect. */
bool all_distinct(uint64_t *numbers, size_t count);

uint64_t largest_number(const uint64_t *numbers, size_t count);

/* The least prime above `number`, or 0 if that needs more than 64 bits. */
uint64_t prime_after(uint64_t number);
