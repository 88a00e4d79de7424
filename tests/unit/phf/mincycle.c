#include "../unit.h"

#include "phf/cycles.h"
#include "phf/mincycle.h"
#include "source/source.h"

TEST(mincycle_figure_3)
{
    const struct slice words[] = {SLICE("AA"),  SLICE("AAD"), SLICE("AB"),
                                  SLICE("BAA"), SLICE("BB"),  SLICE("FA")};
    static const struct triple hashes[] = {{1, 1, 5}, {2, 1, 5}, {1, 1, 6},
                                           {3, 3, 5}, {2, 2, 6}, {0, 2, 5}};
    static const uint32_t slots[] = {1, 2, 3, 5, 4, 0};
    static const uint32_t g[] = {0, 0, 0, 2, 0, 0, 2, 0};
    struct mincycle f;

    assert_int_equal(mincycle_solve(&f, words, 6, 6), SEARCH_FOUND);
    assert_true(f.vertices == 8 && f.seed == 0);
    assert_memory_equal(f.g, g, sizeof g);
    for (size_t i = 0; i < 6; i++) {
        struct triple triple = mincycle_hash_word(words[i], 6, 8);

        assert_memory_equal(&triple, &hashes[i], sizeof triple);
        assert_int_equal(mincycle_slot(&f, words[i]), slots[i]);
    }
    mincycle_free(&f);
}

static void assert_minimal(const struct slice *words, size_t count, bool seeded)
{
    uint64_t slots[256];
    struct mincycle f;

    assert_int_equal(mincycle_solve(&f, words, count, (uint32_t)count), SEARCH_FOUND);
    assert_int_equal(f.seed != 0, seeded);
    for (size_t i = 0; i < count; i++)
        slots[i] = mincycle_slot(&f, words[i]);
    assert_perfect(slots, count, count);
    mincycle_free(&f);
}

TEST(mincycle_appendix_1)
{
    struct slice words[256];
    uint32_t g[256];
    struct buf text = {0};
    struct error error;

    assert_true(source_read_text(TEST_DATA "/sager-256.txt", &text, &error));

    struct slice rest = buf_slice(&text);
    while (slice_starts(rest, SLICE("#")))
        slice_cut(&rest, '\n');
    for (size_t i = 0; i < 256; i++) {
        uint64_t number;

        words[i] = slice_cut(&rest, '\n');
        slice_word(&words[i]);
        assert_true(slice_to_number(slice_word(&words[i]), &number));
        g[i] = (uint32_t)number;
    }
    for (size_t i = 0; i < 256; i++)
        assert_int_equal(mincycle_slot(&(struct mincycle){256, 256, 0, g}, words[i]), i);
    assert_minimal(words, 256, false);
    buf_free(&text);
}

TEST(mincycle_replaces_functions_that_agree_on_a_pair)
{
    assert_minimal((struct slice[]){SLICE("abcde"), SLICE("abedc"), SLICE("x")}, 3, true);
}

enum {
    VERTICES = 9,
    MAX_EDGES = 12
};

/* By brute force: the simple paths of this length between two vertices that avoid one edge. */
/* NOLINTNEXTLINE(misc-no-recursion) */
static size_t count_paths(const struct edge *edges, size_t count, size_t avoid, uint32_t from,
                          uint32_t to, unsigned visited, size_t length)
{
    size_t paths = 0;

    if (length == 0 || from == to)
        return length == 0 && from == to;
    for (size_t e = 0; e < count; e++) {
        uint32_t next = edges[e].a == from ? edges[e].b : edges[e].a;

        if (e != avoid && (edges[e].a == from || edges[e].b == from) && !(visited >> next & 1))
            paths += count_paths(edges, count, avoid, next, to, visited | 1U << from, length - 1);
    }
    return paths;
}

static size_t best_edge_by_brute_force(const struct edge *edges, size_t count)
{
    size_t best = NO_EDGE;

    for (size_t length = 1, most = 0; length < VERTICES && best == NO_EDGE; length++) {
        for (size_t e = 0; e < count; e++) {
            size_t cycles = count_paths(edges, count, e, edges[e].a, edges[e].b, 0, length);

            if (cycles > most) {
                most = cycles;
                best = e;
            }
        }
    }
    return best;
}

TEST(the_best_edge_is_the_one_that_brute_force_finds)
{
    struct cycle_finder *finder = cycle_finder_new(VERTICES, MAX_EDGES);
    struct edge edges[MAX_EDGES];
    uint64_t random = 8;

    for (size_t graph = 0; graph < 6000; graph++) {
        size_t count = 1 + graph % MAX_EDGES;

        for (size_t e = 0; e < count; e++) {
            uint64_t ends[2];

            draw_keys(&random, ends, 2, VERTICES);
            edges[e] = (struct edge){(uint32_t)ends[0], (uint32_t)ends[1]};
        }
        assert_int_equal(best_edge(finder, edges, count), best_edge_by_brute_force(edges, count));
    }
    cycle_finder_free(finder);
}
