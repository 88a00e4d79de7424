/* One kind of matching. Each line of the input is added as a row's key, and then asked for. */
#include "fuzz.h"

#include "builder/builder.h"
#include "table/engines/engines.h"
#include "table/kinds/kinds.h"

/* A kind that has the name of a format has a target such as "access-match". */
static struct builder *begin(unsigned choice, struct progress *progress)
{
    struct slice target = slice_of(fuzz_target());
    struct build_options options = {
        .match = match_named(slice_cut(&target, '-')),
        .keys = {choice & ALL_RULES, FOLD_UNICODE, .integer_addresses = choice & 8},
        .engine = engine_at(0),
        .duplicates = DUPLICATES_FIRST,
        .seed = 1,
        .threads = 1,
        .path = "t",
        .progress = progress,
    };

    assert(build_options_settle(&options, false, NULL));
    return builder_new(&options);
}

static void ask(const struct table *table, struct slice key)
{
    struct lookup lookup = {.key = key};
    struct key_text room;
    struct buf text = {0};

    table_lookup(table, &lookup, 1);
    assert(!lookup.found || table_matched(table, &lookup, &room).len > 0);
    if (lookup.found && table_info(table).match->adapt_for_postfix != NULL)
        table_info(table).match->adapt_for_postfix(table, &lookup, &text);
    table_explain(table, key, &text);
    buf_free(&text);
}

/* Rebuilding a snapshot relies on this: the rows, as the table writes them, give it again. */
static void check_round_trip(const struct table *table, struct builder *builder)
{
    struct table_cursor cursor = {0};
    struct error error = {0};
    struct pair pair;

    while (table_next(table, &cursor, &pair))
        assert(builder_add(builder, &pair, 1, &error) == ROW_TAKEN);

    struct table *again = builder_finish(builder, &error);
    assert(again != NULL && table_info(again).digest == table_info(table).digest);
    table_unref(again);
    builder_free(builder);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    struct progress progress = {0};
    struct error error = {0};

    if (size == 0 || size > MAX_KEY)
        return 0;

    struct slice text = {(const char *)data + 1, size - 1};
    struct builder *builder = begin(data[0], &progress);
    for (struct slice rest = text; rest.len > 0;) {
        struct pair pair = {slice_cut(&rest, '\n'), text, false};

        /* A key with an extension is mostly left to be found by the row without it. */
        if (pair.key.len > 0 && (data[0] % 2 == 0 || !slice_contains(pair.key, SLICE("+x"))))
            assert(builder_add(builder, &pair, size - rest.len, &error) != ROW_NO_MEMORY);
    }

    struct table *table = builder_finish(builder, &error);
    builder_free(builder);
    if (table == NULL)
        return 0;
    for (struct slice rest = text; rest.len > 0;)
        ask(table, slice_cut(&rest, '\n'));
    ask(table, text);
    check_round_trip(table, begin(data[0], &progress));
    table_unref(table);
    return 0;
}
