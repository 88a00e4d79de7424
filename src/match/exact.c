#include "match/exact.h"

#include <stdlib.h>

#include "base/random.h"
#include "table/explain.h"
#include "table/storage/access.h"

struct dictionary *exact_dictionary(struct table *table)
{
    struct dictionary *dictionary = malloc(sizeof *dictionary);

    if (dictionary != NULL)
        *dictionary =
            (struct dictionary){&exact_match, 0, table_info(table), table, 1, random_seed()};
    else
        table_unref(table);
    return dictionary;
}

static struct dictionary *finish(struct dictionary_builder *builder, struct error *error)
{
    struct table *table = builder_finish(builder->table, error);
    struct dictionary *dictionary = table != NULL ? exact_dictionary(table) : NULL;

    if (table != NULL && dictionary == NULL)
        (void)error_no_memory_for(error, builder->options.build.path);
    return dictionary;
}

static void explain(const struct dictionary *dictionary, struct slice key, struct buf *out)
{
    table_explain(dictionary->table, key, out);
}

static bool next(const struct dictionary *dictionary, struct dictionary_cursor *cursor,
                 struct pair *pair)
{
    return access_next(dictionary->table, &cursor->at, pair, cursor->workspace);
}

/* dictionary.h adds rows and looks keys up directly, to save a call. */
static const struct store exact_store = {
    .builder_size = sizeof(struct dictionary_builder),
    .finish = finish,
    .explain = explain,
    .next = next,
};

const struct match exact_match = {
    .name = "exact",
    .store = &exact_store,
    .hashes = true,
    .takes_fold_case = true,
};
