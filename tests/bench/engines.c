/*
 * engines ROUNDS NAME:KEYS...
 *
 * Builds each table, then takes turns among them at looking up uniform random hits. Prints a line
 * for each figure: the contestant, what was measured, and ns or bytes a key.
 */
#include "peers.h"
#include "rows.h"

#include "base/clock.h"
#include "builder/builder.h"
#include "table/engines/engines.h"
#include "table/kinds/kinds.h"

#define LOOKUPS ((size_t)BENCH_BATCH << 12)

static void *build(const char *name, size_t count)
{
    struct progress progress = {0};
    struct builder *builder =
        builder_new(&(struct build_options){.match = &exact_match,
                                            .engine = engine_named(slice_of(name)),
                                            .seed = 1,
                                            .threads = 1,
                                            .path = name,
                                            .progress = &progress});
    char key[KEY_SIZE];
    char value[VALUE_SIZE];
    struct error error;

    for (size_t n = 0; n < count; n++) {
        row_key(n, key);
        row_value(n, value, sizeof value);
        REQUIRE(builder_add(builder,
                            &(struct pair){{key, sizeof key}, {value, sizeof value}, false}, 1,
                            &error) == ROW_TAKEN);
    }

    struct table *table = builder_finish(builder, &error);
    REQUIRE(table != NULL);
    builder_free(builder);
    return table;
}

static ALWAYS_INLINE uint64_t look_up(void *table, const char *keys, size_t count, size_t batch)
{
    struct lookup lookups[BENCH_BATCH];
    uint64_t sum = 0;

    for (size_t first = 0; first < count; first += batch) {
        for (size_t i = 0; i < batch; i++)
            lookups[i].key = (struct slice){keys + (first + i) * KEY_SIZE, KEY_SIZE};
        table_lookup(table, lookups, batch);
        for (size_t i = 0; i < batch; i++)
            sum += lookups[i].found ? load64(slice_end(lookups[i].value) - 8) : 0;
    }
    return sum;
}

static uint64_t singly(void *table, const char *keys, size_t count)
{
    return look_up(table, keys, count, 1);
}

static uint64_t batched(void *table, const char *keys, size_t count)
{
    return look_up(table, keys, count, BENCH_BATCH);
}

struct entrant {
    const char *label;
    struct contestant contestant;
    size_t count;
    void *table;
};

static struct entrant enter(const char *label)
{
    static const struct contestant *const peers[] = {&cmph_bdz, &tinycdb, &libphfd, &mapped_cdb,
                                                     &mapped_lmdb};
    struct slice count = slice_of(label);
    struct slice name = slice_cut(&count, ':');
    struct entrant entrant = {label, .count = number_argument(count.data)};

    if (engine_named(name) != NULL)
        entrant.contestant = (struct contestant){engine_named(name)->name, build, singly, batched};
    for (size_t i = 0; i < COUNT_OF(peers); i++)
        if (slice_equal(name, slice_of(peers[i]->name)))
            entrant.contestant = *peers[i];
    REQUIRE(entrant.contestant.build != NULL && entrant.count > 0);

    uint64_t start = clock_now();
    entrant.table = entrant.contestant.build(entrant.contestant.name, entrant.count);
    printf("%s build %f\n", label, (double)(clock_now() - start) / (double)entrant.count);
    if (entrant.contestant.build == build)
        printf("%s bytes %f\n", label,
               (double)table_info(entrant.table).bytes / (double)entrant.count - KEY_SIZE -
                   VALUE_SIZE);
    return entrant;
}

/* `what` is NULL for a turn that only maps the pages. */
static void measure(const struct entrant *entrant, const char *what,
                    uint64_t (*search)(void *table, const char *keys, size_t count))
{
    static char keys[LOOKUPS * KEY_SIZE];
    static uint64_t random;
    uint64_t expected = 0;
    char value[VALUE_SIZE];

    if (search == NULL)
        return;
    for (size_t i = 0; i < LOOKUPS; i++) {
        uint64_t n = random_below(&random, entrant->count);

        row_key(n, keys + i * KEY_SIZE);
        row_value(n, value, sizeof value);
        expected += load64(value + sizeof value - 8);
    }

    uint64_t start = clock_now();
    REQUIRE(search(entrant->table, keys, LOOKUPS) == expected);
    if (what != NULL)
        printf("%s %s %f\n", entrant->label, what, (double)(clock_now() - start) / LOOKUPS);
}

int main(int argc, char **argv)
{
    struct entrant entrants[16];
    size_t count = 0;

    REQUIRE(argc > 2 && (size_t)argc - 2 <= COUNT_OF(entrants));
    for (int i = 2; i < argc; i++)
        entrants[count++] = enter(argv[i]);
    for (size_t i = 0; i < 4 * count; i++)
        measure(&entrants[i % count], NULL, entrants[i % count].contestant.singly);

    /* Short turns make it likely that neighbours are measured under the same conditions. */
    for (uint64_t round = 8 * number_argument(argv[1]); round > 0; round--) {
        for (const struct entrant *entrant = entrants; entrant < entrants + count; entrant++) {
            measure(entrant, "singly", entrant->contestant.singly);
            measure(entrant, "batched", entrant->contestant.batched);
        }
    }
    return 0;
}
