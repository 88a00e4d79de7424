/*
 * Sager, "An Improved Algorithm for Generating Minimal Perfect Hash Functions" (1984):
 *
 *     F(w) = (h0(w) + g(h1(w)) + g(h2(w))) mod N
 *
 * A word is an edge from h1 to h2 in a graph of R vertices. Part 1 orders the edges, those on short
 * cycles first, since they leave the least choice. Part 2 finds g by backtracking in that order.
 */
#pragma once

#include "base/slice.h"
#include "phf/search.h"

/* h0 < N, and h1 < R/2 <= h2 < R. */
struct triple {
    uint32_t h0, h1, h2;
};

/* The paper's three functions. */
struct triple mincycle_hash_word(struct slice word, uint32_t size, uint32_t vertices);

/* Three functions that replace the paper's, made from 64 random bits. */
static inline struct triple mincycle_hash_bits(uint64_t bits, uint32_t size, uint32_t vertices)
{
    uint32_t half = vertices / 2;

    return (struct triple){(uint32_t)((bits >> 32) * size >> 32), (uint32_t)bits & (half - 1),
                           half + ((uint32_t)(bits >> 16) & (half - 1))};
}

/*
 * Runs both parts of the algorithm. Part 2 is bounded, and is started afresh up to `starts` times.
 * R is a power of two, and g has R members.
 */
enum search mincycle_find_g(const struct triple *words, size_t count, uint32_t size,
                            uint32_t vertices, unsigned starts, uint32_t *g);

#define MINCYCLE_MAX_WORDS 5000
#define MINCYCLE_MAX_SIZE (UINT32_C(1) << 24)

struct mincycle {
    uint32_t size, vertices;
    uint64_t seed; /* 0 for the paper's functions; else the bits are XXH3(word, seed) */
    uint32_t *g;   /* owned */
};

/* Starts as the paper does, and replaces h0, h1 and h2 for as long as the search fails. */
enum search mincycle_solve(struct mincycle *f, const struct slice *words, size_t count,
                           uint32_t size);

uint32_t mincycle_slot(const struct mincycle *f, struct slice word);

void mincycle_free(struct mincycle *f);
