#include "phf/mincycle.h"

#include <stdlib.h>

#include "base/compiler.h"
#include "base/random.h"
#include "phf/cycles.h"

#define MAX_SEEDS 24
#define SEEDS_PER_GRAPH_SIZE 8
#define STARTS_PER_SEED 16
#define TRIALS_PER_WORD 30

/*
 * The search works with potentials p: g on the first half of the vertices, and -g on the second.
 * Then F(w) = h0 + p(h1) - p(h2), and adding a number to all of a component changes no word in it.
 */
struct vertex {
    uint32_t potential;
    uint32_t component; /* named by the first vertex on its list */
    /*
     * The next vertex of the component. Merging appends one list to the other, so the vertices of
     * an earlier component stay together.
     */
    uint32_t next;
    uint32_t last, least, members; /* kept up to date in that first vertex */
};

struct word {
    struct triple hashes;
    bool rises; /* whether it rises with its level's G, or falls */
    uint32_t slot;
};

/* One merge: the paper's w_i, the first of which is u_i. */
struct level {
    size_t start, end;       /* among the words */
    uint32_t first, members; /* the component that holds h2 of u_i */
    uint32_t next_g;
};

struct solver {
    uint32_t size, vertex_count;
    size_t count, level_count;
    struct vertex *vertices;
    struct word *words; /* those that are in levels come first, in order */
    struct level *levels;
    struct edge *edges;
    bool *taken;
    struct cycle_finder *finder;
};

struct triple mincycle_hash_word(struct slice word, uint32_t size, uint32_t vertices)
{
    uint64_t sums[3] = {word.len};

    for (size_t i = 0; i < word.len; i++) {
        sums[0] += i % 3 == 0 ? (uint8_t)word.data[i] : 0;
        sums[1 + i % 2] += (uint8_t)word.data[i];
    }
    return (struct triple){(uint32_t)(sums[0] % size), (uint32_t)(sums[1] % (vertices / 2)),
                           (uint32_t)(sums[2] % (vertices / 2)) + vertices / 2};
}

static struct edge edge_of(const struct solver *solver, const struct word *word)
{
    return (struct edge){solver->vertices[word->hashes.h1].component,
                         solver->vertices[word->hashes.h2].component};
}

/* Moves a word up to `to`, and keeps the order of those that it passes. */
static void bring_forward(struct solver *solver, size_t from, size_t to, bool rises)
{
    struct word word = solver->words[from];

    memmove(solver->words + to + 1, solver->words + to, (from - to) * sizeof word);
    word.rises = rises;
    solver->words[to] = word;
}

/*
 * Step 2: makes a level of all the words between the chosen word's two components, and merges them.
 */
static size_t add_level(struct solver *solver, size_t start, size_t chosen)
{
    struct edge edge = edge_of(solver, &solver->words[chosen]);
    struct vertex *a = &solver->vertices[edge.a];
    struct vertex *b = &solver->vertices[edge.b];
    size_t end = start;

    bring_forward(solver, chosen, end++, true);
    for (size_t i = end; i < solver->count; i++) {
        struct edge other = edge_of(solver, &solver->words[i]);

        if ((other.a == edge.a && other.b == edge.b) || (other.a == edge.b && other.b == edge.a))
            bring_forward(solver, i, end++, other.b == edge.b);
    }
    solver->levels[solver->level_count++] = (struct level){start, end, edge.b, b->members, 0};
    for (uint32_t v = edge.b, left = b->members; left > 0; left--, v = solver->vertices[v].next)
        solver->vertices[v].component = edge.a;
    solver->vertices[a->last].next = edge.b;
    a->last = b->last;
    a->least = MIN(a->least, b->least);
    a->members += b->members;
    return end;
}

/* Part 1. Merging makes no cycle in a forest, so from there on any order will do. */
static void order_words(struct solver *solver)
{
    size_t best = 0;

    for (size_t start = 0; start < solver->count;) {
        if (best != NO_EDGE) {
            for (size_t i = start; i < solver->count; i++)
                solver->edges[i - start] = edge_of(solver, &solver->words[i]);
            best = best_edge(solver->finder, solver->edges, solver->count - start);
        }
        start = add_level(solver, start, best != NO_EDGE ? start + best : start);
    }
}

/* p(h1) - p(h2), which for u_i is the paper's G. */
static uint32_t tension(const struct solver *solver, const struct word *word)
{
    return (solver->vertices[word->hashes.h1].potential + solver->size -
            solver->vertices[word->hashes.h2].potential) %
           solver->size;
}

static void vacate(struct solver *solver, size_t start, size_t end)
{
    for (size_t i = start; i < end; i++)
        solver->taken[solver->words[i].slot] = false;
}

/* Gives the level's words their slots for this G, if all are free. */
static bool try_g(struct solver *solver, const struct level *level, uint32_t g)
{
    uint32_t size = solver->size;
    uint32_t rise = (g + size - tension(solver, &solver->words[level->start])) % size;

    for (size_t i = level->start; i < level->end; i++) {
        struct word *word = &solver->words[i];

        word->slot =
            (word->hashes.h0 + tension(solver, word) + (word->rises ? rise : size - rise)) % size;
        if (solver->taken[word->slot]) {
            vacate(solver, level->start, i);
            return false;
        }
        solver->taken[word->slot] = true;
    }
    for (uint32_t v = level->first, left = level->members; left > 0;
         left--, v = solver->vertices[v].next)
        solver->vertices[v].potential = (solver->vertices[v].potential + size - rise) % size;
    return true;
}

/* Part 2: the paper's Figure 1. Each level counts its G from 0, or from where the seed says. */
static bool assign_slots(struct solver *solver, uint64_t budget, uint64_t seed)
{
    struct level *level = solver->levels;

    memset(solver->taken, 0, solver->size * sizeof *solver->taken);
    for (size_t i = 0; i < solver->level_count; i++)
        level[i].next_g = 0;
    while (level < solver->levels + solver->level_count) {
        uint32_t first_g = seed == 0 ? 0 : (uint32_t)random_nth(seed, level->start) % solver->size;

        if (!spend(&budget, 1) || (level == solver->levels && level->next_g == solver->size))
            return false;
        if (level->next_g == solver->size) {
            level->next_g = 0;
            level--;
            vacate(solver, level->start, level->end);
        } else if (try_g(solver, level, first_g + level->next_g++)) {
            level++;
        }
    }
    return true;
}

/* Of the many g that fit, the one that is 0 at the least vertex of each component. */
static void write_g(const struct solver *solver, uint32_t *g)
{
    for (uint32_t v = 0; v < solver->vertex_count; v++) {
        const struct vertex *vertex = &solver->vertices[v];
        const struct vertex *least = &solver->vertices[solver->vertices[vertex->component].least];
        uint32_t potential = vertex->potential + solver->size - least->potential;

        g[v] = (v < solver->vertex_count / 2 ? potential : 2 * solver->size - potential) %
               solver->size;
    }
}

static enum search run(struct solver *solver, const struct triple *words, unsigned starts,
                       uint32_t *g)
{
    for (uint32_t v = 0; v < solver->vertex_count; v++)
        solver->vertices[v] = (struct vertex){.component = v, .last = v, .least = v, .members = 1};
    for (size_t i = 0; i < solver->count; i++)
        solver->words[i].hashes = words[i];
    order_words(solver);
    /* Backtracking seldom gets out of a choice that was made long before. Starting afresh does. */
    for (uint64_t start = 0; start < starts; start++) {
        if (assign_slots(solver, TRIALS_PER_WORD * solver->count, start)) {
            write_g(solver, g);
            return SEARCH_FOUND;
        }
    }
    return SEARCH_GAVE_UP;
}

enum search mincycle_find_g(const struct triple *words, size_t count, uint32_t size,
                            uint32_t vertices, unsigned starts, uint32_t *g)
{
    enum search result = SEARCH_NO_MEMORY;
    struct solver solver = {
        .size = size,
        .vertex_count = vertices,
        .count = count,
        .vertices = calloc(vertices, sizeof *solver.vertices),
        .words = calloc(count, sizeof *solver.words),
        .levels = calloc(count, sizeof *solver.levels),
        .edges = calloc(count, sizeof *solver.edges),
        .taken = calloc(size, sizeof *solver.taken),
        .finder = cycle_finder_new(vertices, count),
    };

    if (solver.vertices != NULL && solver.words != NULL && solver.levels != NULL &&
        solver.edges != NULL && solver.taken != NULL && solver.finder != NULL)
        result = run(&solver, words, starts, g);
    free(solver.vertices);
    free(solver.words);
    free(solver.levels);
    free(solver.edges);
    free(solver.taken);
    cycle_finder_free(solver.finder);
    return result;
}

static struct triple hash_with(const struct mincycle *f, struct slice word)
{
    if (f->seed == 0)
        return mincycle_hash_word(word, f->size, f->vertices);
    return mincycle_hash_bits(hash_bytes(word, f->seed), f->size, f->vertices);
}

static uint32_t nearest_power_of_two(size_t count)
{
    uint32_t power = 2;

    while (power + power / 2 <= count)
        power *= 2;
    return power;
}

enum search mincycle_solve(struct mincycle *f, const struct slice *words, size_t count,
                           uint32_t size)
{
    struct triple *triples = malloc(count * sizeof *triples);
    uint32_t least = nearest_power_of_two(count);
    enum search result = SEARCH_GAVE_UP;

    *f = (struct mincycle){size,
                           .g = calloc(least << MAX_SEEDS / SEEDS_PER_GRAPH_SIZE, sizeof *f->g)};
    if (triples == NULL || f->g == NULL)
        result = SEARCH_NO_MEMORY;
    for (uint64_t seed = 0; seed < MAX_SEEDS && result == SEARCH_GAVE_UP; seed++) {
        f->seed = seed;
        f->vertices = least << seed / SEEDS_PER_GRAPH_SIZE; /* a sparser graph is easier */
        for (size_t i = 0; i < count; i++)
            triples[i] = hash_with(f, words[i]);
        result = mincycle_find_g(triples, count, size, f->vertices, STARTS_PER_SEED, f->g);
    }
    free(triples);
    if (result != SEARCH_FOUND)
        mincycle_free(f);
    return result;
}

uint32_t mincycle_slot(const struct mincycle *f, struct slice word)
{
    struct triple triple = hash_with(f, word);

    return (triple.h0 + f->g[triple.h1] + f->g[triple.h2]) % f->size;
}

void mincycle_free(struct mincycle *f)
{
    free(f->g);
    f->g = NULL;
}
