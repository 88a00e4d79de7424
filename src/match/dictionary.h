/* Building and using a dictionary of any kind. */
#pragma once

#include "match/exact.h"
#include "table/storage/access.h"
#include "table/storage/storage.h"

/* Returns NULL when memory has run out. */
struct dictionary_builder *dictionary_builder_new(const struct dictionary_options *options);

enum verdict dictionary_add_pattern(struct dictionary_builder *builder, struct pair pair,
                                    uint64_t line, struct error *error);

/* Copies the row, whose key is not empty and which keeps to limits.h. Lines count from 1. */
static inline enum verdict dictionary_add(struct dictionary_builder *builder,
                                          const struct pair *pair, uint64_t line,
                                          struct error *error)
{
    if (builder->options.match != &exact_match)
        return dictionary_add_pattern(builder, *pair, line, error);
    return builder_add(builder->table, pair, line, error) ? ROW_TAKEN : ROW_FAILED;
}

/* Call this once. Every row of the dictionary has been looked up by the time that it returns. */
struct dictionary *dictionary_finish(struct dictionary_builder *builder, struct error *error);

void dictionary_builder_free(struct dictionary_builder *builder);

static inline bool dictionary_is_exact(const struct dictionary *dictionary)
{
    return dictionary->match == &exact_match;
}

/* Whether a miss for this key would mean anything. */
static inline bool dictionary_accepts(const struct dictionary *dictionary, struct slice key)
{
    return dictionary->match->accepts == NULL || dictionary->match->accepts(key, dictionary->rules);
}

/* False for a name beyond ASCII, in a table of names and a build that cannot convert it. */
bool dictionary_can_read(const struct dictionary *dictionary, struct slice key);

/* Whether its values lie in memory just as they are served. Only an exact one can be otherwise. */
static inline bool dictionary_is_plain(const struct dictionary *dictionary)
{
    return !dictionary->info.on_disk && !dictionary->info.packed;
}

/* Looks up at most LOOKUP_BATCH keys in a plain dictionary. Takes no lock. */
static inline void dictionary_lookup(const struct dictionary *dictionary, struct lookup *lookups,
                                     size_t count)
{
    if (LIKELY(dictionary_is_exact(dictionary)))
        table_lookup(dictionary->table, lookups, count);
    else
        dictionary->match->store->lookup(dictionary, lookups, count);
}

/* These two do the same for any dictionary, in the steps that table/storage/access.h describes. */
size_t dictionary_begin_lookups(const struct dictionary *dictionary, struct lookup *lookups,
                                size_t count, struct workspace *workspace);
bool dictionary_end_lookup(const struct dictionary *dictionary, struct lookup *lookup,
                           size_t wanted, struct workspace *workspace);

struct read_failures dictionary_failures(const struct dictionary *dictionary);

/* The key of the row that a lookup has found, in a dictionary that is not exact. */
static inline struct slice dictionary_matched(const struct dictionary *dictionary,
                                              const struct lookup *lookup, struct key_text *room)
{
    return dictionary->match->store->matched(dictionary, lookup, room);
}

/* As adapt_for_postfix in struct match, for a hit. */
static inline bool dictionary_adapt_for_postfix(const struct dictionary *dictionary,
                                                const struct lookup *lookup, struct buf *out)
{
    return dictionary->match->adapt_for_postfix != NULL &&
           dictionary->match->adapt_for_postfix(dictionary, lookup, out);
}

/* Describes each step from the key to its row, a line a step. */
void dictionary_explain(const struct dictionary *dictionary, struct slice key, struct buf *out);

/*
 * Visits every row once, in a form that dictionary_add() takes. The key is valid until the next
 * call. So is the value, or as long as the dictionary if that is plain. This function and the next
 * two also return false if a read fails, which sets the failure in the cursor's workspace.
 */
bool dictionary_next(const struct dictionary *dictionary, struct dictionary_cursor *cursor,
                     struct pair *pair);

/* Gives the place of the cursor's next row, as a number below 2^48. False if no row is left. */
bool dictionary_bookmark(const struct dictionary *dictionary, struct dictionary_cursor *cursor,
                         uint64_t *bookmark);

/* Sets the cursor to a bookmark, which may be any number. False if no row is there. */
bool dictionary_resume(const struct dictionary *dictionary, struct dictionary_cursor *cursor,
                       uint64_t bookmark);

/* As storage_compare(), which is the only way in which it can fail. */
bool dictionary_compare(const struct dictionary *before, const struct dictionary *after,
                        const char *folder, struct progress *progress,
                        struct difference *difference, struct error *error);

/* How many of their bytes the two have in common. */
size_t dictionary_shared_bytes(const struct dictionary *a, const struct dictionary *b);

/* A dictionary starts with one reference. Any thread may take and drop them. */
struct dictionary *dictionary_ref(struct dictionary *dictionary);
void dictionary_unref(struct dictionary *dictionary);
