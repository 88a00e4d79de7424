/* The best-edge search of Sager's mincycle algorithm: his Figure 2. */
#pragma once

#include "phf/search.h"

struct edge {
    uint32_t a, b; /* never the same */
};

#define NO_EDGE SIZE_MAX

/* Room to search graphs of up to so many vertices and edges. NULL when memory has run out. */
struct cycle_finder *cycle_finder_new(size_t vertices, size_t edges);

/*
 * The first of the edges that lie on the most cycles of the least length, or NO_EDGE in a forest.
 * Two edges between the same vertices are a cycle of length 2.
 */
size_t best_edge(struct cycle_finder *finder, const struct edge *edges, size_t count);

void cycle_finder_free(struct cycle_finder *finder);
