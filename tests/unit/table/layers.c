/*
 * Random stacks of layers, of mixed kinds and storages and with members that fail, against a plain
 * model.
 */
#include "tables.h"

#include <unistd.h>

#include "base/files/files.h"
#include "table/layers.h"
#include "table/storage/storage.h"

#define STACKS 400
#define LEAVES 7
#define NODES (LEAVES + 4)
#define NUMBERS 12 /* key n of each family */
#define KEYS ((size_t)3 * NUMBERS)

enum family {
    ADDRESSES,
    NAMES,
    PHRASES, /* which only exact tables take */
};

/* A leaf has its keys. Any other node has members, which are earlier nodes. */
struct node {
    struct table *table;
    const struct match *match;
    size_t members[4], count, total;
    size_t leaves;
    enum {
        SOUND,
        UNLOADED,
        UNREADABLE,
    } state;
    bool has[KEYS];
    bool answers_names;
};

struct expected {
    enum {
        PASSED_OVER,
        MISS,
        HIT,
        FAILED,
    } kind;
    size_t layer;
    char value[64];
};

static struct node nodes[NODES];
static char keys[KEYS][24];
static uint64_t seed;
static size_t seen[FAILED + 1];

static size_t draw(size_t bound)
{
    return random_below(&seed, bound);
}

/* As a host name, an address is well formed too. */
static bool takes(const struct match *match, size_t key)
{
    return match == &exact_match || key / NUMBERS == ADDRESSES ||
           (match == &domain_match && key / NUMBERS == NAMES);
}

static void make_leaf(struct node *node, const char *folder)
{
    const struct match *matches[] = {&exact_match, &exact_match, &domain_match, &ip_match};
    struct build_options options = {.match = matches[draw(4)],
                                    .engine = engine_at(0),
                                    .threads = 1,
                                    .path = "test",
                                    .progress = &(struct progress){0}};
    struct error error;
    char value[64];

    *node = (struct node){.match = options.match, .leaves = 1};
    if (draw(10) == 0) {
        node->state = UNLOADED;
        return;
    }
    if (options.match != &ip_match && draw(2) == 0)
        options.storage =
            (struct storage_options){draw(3) > 0, HAVE_ZSTD && draw(3) == 0, .folder = folder};
    assert_true(build_options_settle(&options, false, &error));

    struct builder *builder = builder_new(&options);
    for (size_t key = 0; key < KEYS; key++) {
        if (!(node->has[key] = takes(node->match, key) && draw(3) == 0))
            continue;
        snprintf(value, sizeof value, "%td has %zu", node - nodes, key);
        assert_int_equal(builder_add(builder,
                                     &(struct pair){slice_of(keys[key]), slice_of(value), false},
                                     key + 1, &error),
                         ROW_TAKEN);
    }
    assert_non_null(node->table = builder_finish(builder, &error));
    builder_free(builder);
    if (options.storage.on_disk && draw(4) == 0) {
        node->state = UNREADABLE;
        assert_int_equal(ftruncate(node->table->storage->file->fd, 0), 0);
    }
}

static void make_layered(struct node *node)
{
    struct layers layers = {.answer = draw(4) == 0 ? ANSWER_NAMES : ANSWER_VALUE};

    *node = (struct node){.count = 1 + draw(3), .answers_names = layers.answer == ANSWER_NAMES};
    layers.count = node->count;
    layers.total = node->total = node->count + draw(2);
    for (size_t m = 0; m < node->total; m++) {
        size_t member = draw((size_t)(node - nodes));

        node->members[m] = member =
            node->leaves + nodes[member].leaves < MAX_LEAVES / 2 ? member : draw(LEAVES);
        node->leaves += nodes[member].leaves;
        layers.members[m].table = nodes[member].table;
        snprintf(layers.members[m].name, sizeof layers.members[m].name, "t%zu", member);
    }
    assert_non_null(node->table = layers_new(&layers));
}

/* Whether a key that is absent leads to some record, and so to a read, is up to the index. */
static struct expected ask_leaf(const struct node *node, size_t key)
{
    struct expected answer = {.kind = node->has[key] ? HIT : MISS};
    struct workspace workspace = {0};

    if (node->state == UNLOADED)
        return (struct expected){.kind = FAILED};
    if (!takes(node->match, key))
        return (struct expected){.kind = PASSED_OVER};
    if (node->state == UNREADABLE &&
        !table_end_lookup(node->table, &(struct lookup){.key = slice_of(keys[key])}, MAX_VALUE,
                          &workspace))
        answer.kind = FAILED;
    assert_true(node->state == SOUND || answer.kind != HIT);
    workspace_free(&workspace);
    snprintf(answer.value, sizeof answer.value, "%td has %zu", node - nodes, key);
    return answer;
}

/* NOLINTNEXTLINE(misc-no-recursion) */
static struct expected model(const struct node *node, size_t key)
{
    struct expected answer = {.kind = PASSED_OVER};
    struct buf names = {0};

    if (node->total == 0)
        return ask_leaf(node, key);
    for (size_t m = 0; m < node->count; m++) {
        struct expected own = model(&nodes[node->members[m]], key);

        if (own.kind == HIT)
            buf_printf(&names, "%s\"t%zu\"", names.len == 0 ? "[" : ",", node->members[m]);
        own.layer = m;
        if (own.kind > answer.kind && (answer.kind != HIT || node->answers_names))
            answer = own;
    }
    if (node->answers_names && answer.kind == HIT)
        snprintf(answer.value, sizeof answer.value, "%s]", names.data);
    buf_free(&names);
    if (node->total > node->count && answer.kind >= HIT) {
        struct expected exception = model(&nodes[node->members[node->count]], key);

        if (exception.kind >= HIT)
            answer.kind = exception.kind == HIT ? MISS : FAILED;
    }
    return answer;
}

static void check_answer(const struct node *node, size_t key, bool was_read,
                         const struct lookup *lookup)
{
    struct expected expected = model(node, key);

    seen[expected.kind]++;
    assert_int_equal(table_accepts(node->table, lookup->key), expected.kind != PASSED_OVER);
    assert_int_equal(was_read, expected.kind != FAILED);
    if (was_read)
        assert_int_equal(lookup->found, expected.kind == HIT);
    if (expected.kind != HIT)
        return;

    const struct layers *layers = table_info(node->table).layers;
    assert_true(slice_equal(lookup->value, slice_of(expected.value)));
    assert_ptr_equal(layers_source_of(layers, lookup), &layers->members[expected.layer]);

    struct key_text room;
    struct slice matched = table_matched(node->table, lookup, &room);
    assert_true(matched.len == 0 || slice_equal(matched, lookup->key));
}

static void check_batch(const struct node *node, size_t count)
{
    struct workspace workspace = {0};
    struct lookup lookups[LOOKUP_BATCH];
    struct asking asking = {lookups, count, &workspace, .table = node->table};
    size_t asked[LOOKUP_BATCH] = {0};

    for (size_t i = 0; i < count; i++)
        lookups[i].key = slice_of(keys[asked[i] = draw(KEYS)]);
    for (size_t i = 0; i < count; i++)
        check_answer(node, asked[i], table_answer(&asking, i, MAX_VALUE), &lookups[i]);
    workspace_free(&workspace);
}

TEST(random_stacks_of_layers_answer_as_the_model_does)
{
    for (size_t n = 0; n < NUMBERS; n++) {
        snprintf(keys[n], sizeof keys[n], "10.0.0.%zu", n);
        snprintf(keys[NUMBERS + n], sizeof keys[n], "host%zu.example", n);
        snprintf(keys[(size_t)2 * NUMBERS + n], sizeof keys[n], "no name %zu", n);
    }
    for (uint64_t stack = 0; stack < STACKS; stack++) {
        seed = stack;
        for (struct node *node = nodes; node < nodes + LEAVES; node++)
            make_leaf(node, scratch_folder(NULL));
        for (struct node *node = nodes + LEAVES; node < nodes + NODES; node++) {
            make_layered(node);
            check_batch(node, 1);
            check_batch(node, LOOKUP_BATCH);
        }
        for (struct node *node = nodes; node < nodes + NODES; node++)
            table_unref(node->table);
    }
    for (size_t kind = 0; kind < COUNT_OF(seen); kind++)
        assert_true(seen[kind] > STACKS);
}
