/* One kind of matching. Each line of the input is added as a row's key, and then asked for. */
#include "fuzz.h"

#include "match/dictionary.h"
#include "match/kinds.h"
#include "table/engines/engines.h"

/* A kind that has the name of a format has a target such as "access-match". */
static struct dictionary_builder *begin(unsigned choice, struct progress *progress)
{
    struct slice target = slice_of(fuzz_target());
    struct dictionary_options options = {
        .build = {engine_at(0), DUPLICATES_FIRST, FOLD_UNICODE, .seed = 1, .threads = 1,
                  .path = "t", .progress = progress},
        .match = match_named(slice_cut(&target, '-')),
        .rules = choice & ALL_RULES,
        .integer_addresses = choice & 8,
    };

    return dictionary_builder_new(&options);
}

static void ask(const struct dictionary *dictionary, struct slice key)
{
    struct lookup lookup = {.key = key};
    struct key_text room;
    struct buf text = {0};

    dictionary_lookup(dictionary, &lookup, 1);
    assert(!lookup.found || dictionary_matched(dictionary, &lookup, &room).len > 0);
    if (lookup.found)
        dictionary_adapt_for_postfix(dictionary, &lookup, &text);
    dictionary_explain(dictionary, key, &text);
    buf_free(&text);
}

/* A snapshot relies on this: the rows, as the dictionary writes them, give it again. */
static void check_round_trip(const struct dictionary *dictionary,
                             struct dictionary_builder *builder)
{
    struct dictionary_cursor cursor = {0};
    struct error error = {0};
    struct pair pair;

    while (dictionary_next(dictionary, &cursor, &pair))
        assert(dictionary_add(builder, &pair, 1, &error) == ROW_TAKEN);

    struct dictionary *again = dictionary_finish(builder, &error);
    assert(again != NULL && again->info.digest == dictionary->info.digest);
    dictionary_unref(again);
    dictionary_builder_free(builder);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    struct progress progress = {0};
    struct error error = {0};

    if (size == 0 || size > MAX_KEY)
        return 0;

    struct slice text = {(const char *)data + 1, size - 1};
    struct dictionary_builder *builder = begin(data[0], &progress);
    for (struct slice rest = text; rest.len > 0;) {
        struct pair pair = {slice_cut(&rest, '\n'), text, false};

        /* A key with an extension is mostly left to be found by the row without it. */
        if (pair.key.len > 0 && (data[0] % 2 == 0 || !slice_contains(pair.key, SLICE("+x"))))
            assert(dictionary_add(builder, &pair, size - rest.len, &error) != ROW_NO_MEMORY);
    }

    struct dictionary *dictionary = dictionary_finish(builder, &error);
    dictionary_builder_free(builder);
    if (dictionary == NULL)
        return 0;
    for (struct slice rest = text; rest.len > 0;)
        ask(dictionary, slice_cut(&rest, '\n'));
    ask(dictionary, text);
    check_round_trip(dictionary, begin(data[0], &progress));
    dictionary_unref(dictionary);
    return 0;
}
