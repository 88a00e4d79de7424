#include "match/dictionary.h"

#include <inttypes.h>
#include <stdlib.h>

#include "base/hash.h"
#include "base/random.h"
#include "match/probes/host.h"
#include "table/storage/compare.h"

struct dictionary_builder *dictionary_builder_new(const struct dictionary_options *options)
{
    const struct match *match = options->match;
    struct dictionary_builder *builder = calloc(1, match->store->builder_size);
    struct build_options build = options->build;

    if (builder == NULL)
        return NULL;
    builder->options = *options;
    builder->options.rules &= match->rules;
    if (!match->takes_fold_case)
        builder->options.build.fold_case = FOLD_NONE;
    if (match != &exact_match)
        build.fold_case = FOLD_NONE; /* the kind folds keys before the hash table sees them */
    if (match->store->begin != NULL)
        match->store->begin(builder);
    if (!match->hashes || (builder->table = builder_new(&build)) != NULL)
        return builder;
    free(builder);
    return NULL;
}

enum verdict dictionary_add_pattern(struct dictionary_builder *builder, struct pair pair,
                                    uint64_t line, struct error *error)
{
    const struct match *match = builder->options.match;

    if (match->has_exceptions && pair.key.data[0] == '!')
        pair = (struct pair){slice_trim_left(slice_from(pair.key, 1)), SLICE(""), true};
    return match->store->add(builder, &pair, line, error);
}

struct dictionary *dictionary_finish(struct dictionary_builder *builder, struct error *error)
{
    const struct dictionary_options *options = &builder->options;
    struct dictionary *dictionary = options->match->store->finish(builder, error);

    if (dictionary == NULL || dictionary_is_exact(dictionary))
        return dictionary;
    dictionary->match = options->match;
    dictionary->rules = options->rules;
    dictionary->refs = 1;
    dictionary->id = random_seed();
    dictionary->info.fold_case = options->build.fold_case;

    /* The same rows give other answers under another kind or other rules. */
    dictionary->info.digest += hash_bytes(slice_of(options->match->name), options->rules);
    return dictionary;
}

void dictionary_builder_free(struct dictionary_builder *builder)
{
    if (builder == NULL)
        return;
    if (builder->options.match->store->free_builder != NULL)
        builder->options.match->store->free_builder(builder);
    builder_free(builder->table);
    free(builder);
}

bool dictionary_can_read(const struct dictionary *dictionary, struct slice key)
{
    return !dictionary->match->hashes || host_is_readable(key) ||
           dictionary_accepts(dictionary, key);
}

size_t dictionary_begin_lookups(const struct dictionary *dictionary, struct lookup *lookups,
                                size_t count, struct workspace *workspace)
{
    if (!dictionary_is_plain(dictionary))
        return access_begin_lookups(dictionary->table, lookups, count, workspace);
    dictionary_lookup(dictionary, lookups, count);
    return count;
}

bool dictionary_end_lookup(const struct dictionary *dictionary, struct lookup *lookup,
                           size_t wanted, struct workspace *workspace)
{
    return dictionary_is_plain(dictionary) ||
           access_end_lookup(dictionary->table, lookup, wanted, workspace);
}

struct read_failures dictionary_failures(const struct dictionary *dictionary)
{
    return dictionary_is_plain(dictionary) ? (struct read_failures){0}
                                           : access_failures(dictionary->table);
}

void dictionary_explain(const struct dictionary *dictionary, struct slice key, struct buf *out)
{
    const struct match *match = dictionary->match;
    struct lookup lookup = {.key = key};
    struct key_text room;

    if (dictionary_is_exact(dictionary)) {
        match->store->explain(dictionary, key, out);
        return;
    }
    buf_printf(out, "match      %s, %" PRIu64 " rows\n", match->name, dictionary->info.keys);
    buf_printf(out, "key        %s\n", QUOTED(key));
    if (!dictionary_accepts(dictionary, key)) {
        buf_printf(out, "result     bad request: the key is not %s\n", match->accepted);
        return;
    }
    match->store->explain(dictionary, key, out);
    dictionary_lookup(dictionary, &lookup, 1);
    if (lookup.found)
        buf_printf(out, "result     hit: %s, by the row %s\n", QUOTED(lookup.value),
                   QUOTED(dictionary_matched(dictionary, &lookup, &room)));
    else
        buf_printf(out, "result     miss\n");
}

bool dictionary_next(const struct dictionary *dictionary, struct dictionary_cursor *cursor,
                     struct pair *pair)
{
    if (!dictionary->match->store->next(dictionary, cursor, pair))
        return false;
    if (is_exception(pair->value, pair->json)) {
        memmove(cursor->key.text + 1, pair->key.data, pair->key.len);
        cursor->key.text[0] = '!';
        *pair = (struct pair){{cursor->key.text, pair->key.len + 1}, SLICE(""), false};
    }
    return true;
}

/* A table has at most this many parts. */
#define PART_BITS 10

bool dictionary_bookmark(const struct dictionary *dictionary, struct dictionary_cursor *cursor,
                         uint64_t *bookmark)
{
    bool more = dictionary->match->hashes
                    ? access_seek_row(dictionary->table, &cursor->at, cursor->workspace)
                    : dictionary->match->store->seek_row(dictionary, &cursor->at);

    *bookmark = (uint64_t)cursor->at.offset << PART_BITS | cursor->at.part;
    return more;
}

bool dictionary_resume(const struct dictionary *dictionary, struct dictionary_cursor *cursor,
                       uint64_t bookmark)
{
    cursor->at = (struct table_cursor){.part = bookmark % (1U << PART_BITS),
                                       .offset = bookmark >> PART_BITS};
    return dictionary->match->hashes
               ? access_has_row_at(dictionary->table, cursor->at, cursor->workspace)
               : dictionary->match->store->has_row_at(dictionary, cursor->at);
}

static struct difference compare_in_memory(const struct dictionary *before,
                                           const struct dictionary *after,
                                           struct progress *progress)
{
    const struct match *match = after->match;

    if (before->match != match)
        return (struct difference){.added = after->info.keys, .removed = before->info.keys};

    struct difference difference = match->hashes
                                       ? table_compare(before->table, after->table, progress)
                                       : match->store->compare(before, after, progress);
    if (before->rules != after->rules)
        difference.changed = after->info.keys - difference.added;
    return difference;
}

bool dictionary_compare(const struct dictionary *before, const struct dictionary *after,
                        const char *folder, struct progress *progress,
                        struct difference *difference, struct error *error)
{
    if (before->match == after->match &&
        !(dictionary_is_plain(before) && dictionary_is_plain(after)))
        return storage_compare(before->table, after->table, folder, progress, difference, error);
    *difference = compare_in_memory(before, after, progress);
    return true;
}

size_t dictionary_shared_bytes(const struct dictionary *a, const struct dictionary *b)
{
    return a->table != NULL && b->table != NULL ? table_shared_bytes(a->table, b->table) : 0;
}

struct dictionary *dictionary_ref(struct dictionary *dictionary)
{
    dictionary->refs++;
    return dictionary;
}

void dictionary_unref(struct dictionary *dictionary)
{
    if (dictionary == NULL || --dictionary->refs > 0)
        return;
    if (dictionary->match->store->free != NULL)
        dictionary->match->store->free(dictionary);
    table_unref(dictionary->table);
    free(dictionary);
}
