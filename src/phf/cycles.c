/*
 * Sager's improvement is to list no cycles: count the shortest paths from each vertex z, and see
 * which edges close them. A shortest cycle has exactly one edge opposite z if it is odd, and two
 * that meet opposite z if it is even. He gets the counts for all pairs at once, in the manner of
 * Warshall; these graphs are sparse, so a breadth-first search from each z gets them sooner.
 */
#include "phf/cycles.h"

#include <stdlib.h>
#include <string.h>

#define NONE UINT32_MAX

struct vertex {
    uint32_t first_end;
    uint32_t seen_from; /* the rest holds for the search from this vertex */
    uint32_t distance;
    uint32_t paths;
};

struct cycle_finder {
    size_t vertex_count;
    struct vertex *vertices;
    uint32_t *next_end; /* edge e has the ends 2e and 2e + 1, listed by vertex */
    uint32_t *queue;
    uint64_t *cycles; /* for each edge, how many shortest cycles pass through it */

    const struct edge *edges;
    size_t edge_count;
    uint32_t shortest;
};

struct cycle_finder *cycle_finder_new(size_t vertices, size_t edges)
{
    struct cycle_finder *finder = malloc(sizeof *finder);

    if (finder == NULL)
        return NULL;
    *finder = (struct cycle_finder){
        .vertex_count = vertices,
        .vertices = malloc(vertices * sizeof *finder->vertices),
        .next_end = malloc(2 * edges * sizeof *finder->next_end),
        .queue = malloc(vertices * sizeof *finder->queue),
        .cycles = malloc(edges * sizeof *finder->cycles),
    };
    if (finder->vertices != NULL && finder->next_end != NULL && finder->queue != NULL &&
        finder->cycles != NULL)
        return finder;
    cycle_finder_free(finder);
    return NULL;
}

void cycle_finder_free(struct cycle_finder *finder)
{
    if (finder == NULL)
        return;
    free(finder->vertices);
    free(finder->next_end);
    free(finder->queue);
    free(finder->cycles);
    free(finder);
}

static uint32_t far_vertex(const struct cycle_finder *finder, uint32_t end)
{
    return end % 2 == 0 ? finder->edges[end / 2].b : finder->edges[end / 2].a;
}

static void link_ends(struct cycle_finder *finder)
{
    for (size_t v = 0; v < finder->vertex_count; v++)
        finder->vertices[v] = (struct vertex){.first_end = NONE, .seen_from = NONE};
    for (uint32_t end = 0; end < 2 * finder->edge_count; end++) {
        struct vertex *near = &finder->vertices[far_vertex(finder, end ^ 1)];

        finder->next_end[end] = near->first_end;
        near->first_end = end;
    }
}

static void count_cycles(struct cycle_finder *finder, uint32_t end, uint32_t length,
                         uint32_t cycles)
{
    if (length < finder->shortest)
        memset(finder->cycles, 0, finder->edge_count * sizeof *finder->cycles);
    if (length <= finder->shortest) {
        finder->shortest = length;
        finder->cycles[end / 2] += cycles;
    }
}

/* Every edge is met from both its ends, so each count comes out doubled, which changes nothing. */
static void search_from(struct cycle_finder *finder, uint32_t z)
{
    size_t queued = 1;

    finder->queue[0] = z;
    finder->vertices[z] = (struct vertex){finder->vertices[z].first_end, z, 0, 1};
    for (size_t i = 0; i < queued; i++) {
        const struct vertex *x = &finder->vertices[finder->queue[i]];

        if (2 * x->distance > finder->shortest)
            break;
        for (uint32_t end = x->first_end; end != NONE; end = finder->next_end[end]) {
            struct vertex *y = &finder->vertices[far_vertex(finder, end)];

            if (y->seen_from != z) {
                *y = (struct vertex){y->first_end, z, x->distance + 1, x->paths};
                finder->queue[queued++] = far_vertex(finder, end);
            } else if (y->distance > x->distance) {
                y->paths += x->paths;
            } else if (y->distance == x->distance) {
                count_cycles(finder, end, 2 * x->distance + 1, 1);
            } else if (x->paths > y->paths) {
                count_cycles(finder, end, 2 * x->distance, x->paths - y->paths);
            }
        }
    }
}

size_t best_edge(struct cycle_finder *finder, const struct edge *edges, size_t count)
{
    size_t best = 0;

    finder->edges = edges;
    finder->edge_count = count;
    finder->shortest = NONE;

    link_ends(finder);
    for (uint32_t z = 0; z < finder->vertex_count; z++)
        search_from(finder, z);
    if (finder->shortest == NONE)
        return NO_EDGE;
    for (size_t e = 1; e < count; e++)
        if (finder->cycles[e] > finder->cycles[best])
            best = e;
    return best;
}
