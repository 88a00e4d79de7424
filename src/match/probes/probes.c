#include "match/probes/probes.h"

#include <stdlib.h>

struct probe_builder {
    struct dictionary_builder base;
    struct shapes shapes;
    struct stored_key key;
};

struct probe_dictionary {
    struct dictionary base;
    struct shapes shapes;
};

static const struct probe_kind *kind_of(const struct match *match)
{
    return (const struct probe_kind *)match;
}

static enum verdict add(struct dictionary_builder *base, const struct pair *pair, uint64_t line,
                        struct error *error)
{
    struct probe_builder *builder = (struct probe_builder *)base;
    struct stored_key *key = &builder->key;

    if (!kind_of(base->options.match)->store_key(&base->options, pair->key, key, error))
        return ROW_BAD;
    builder->shapes.bits[key->shape / 64] |= UINT64_C(1) << key->shape % 64;
    return builder_add(base->table, &(struct pair){key->text, pair->value, pair->json}, line, error)
               ? ROW_TAKEN
               : ROW_NO_MEMORY;
}

static struct dictionary *finish(struct dictionary_builder *base, struct error *error)
{
    struct probe_dictionary *dictionary = calloc(1, sizeof *dictionary);

    if (dictionary == NULL) {
        (void)error_no_memory_for(error, base->options.build.path);
        return NULL;
    }
    if ((dictionary->base.table = builder_finish(base->table, error)) == NULL) {
        free(dictionary);
        return NULL;
    }
    dictionary->base.info = table_info(dictionary->base.table);
    dictionary->shapes = ((struct probe_builder *)base)->shapes;
    return &dictionary->base;
}

static struct slice show(const struct dictionary *dictionary, struct slice stored,
                         struct key_text *room)
{
    const struct probe_kind *kind = kind_of(dictionary->match);

    return kind->show_key != NULL ? kind->show_key(stored, room) : stored;
}

static NO_INLINE void trace(const struct probes *probes)
{
    struct key_text room;

    for (const struct lookup *probe = probes->candidates;
         probe < probes->candidates + probes->count; probe++) {
        bool excepts = probe->found && is_exception(probe->value, probe->json);
        const char *outcome = probe->found ? "a row" : "nothing";
        struct slice key = probe->key.len <= MAX_PATTERN
                               ? show(probes->dictionary, probe->key, &room)
                               : probe->key;

        buf_printf(probes->trace, "probe      %s: %s\n", QUOTED(key),
                   excepts ? "an exception" : outcome);
    }
}

/* Until the batch ends, an asked key's `row` is the length of the stored key that has won, or 0. */
void probes_flush(struct probes *probes)
{
    bool exceptions_win = probes->dictionary->rules & RULE_EXCEPTIONS_WIN;

    if (probes->count == 0)
        return;
    table_lookup(probes->dictionary->table, probes->candidates, probes->count);
    for (size_t i = 0; i < probes->count; i++) {
        const struct lookup *probe = &probes->candidates[i];
        struct lookup *asked = probes->owners[i];

        if (!probe->found)
            continue;

        bool excepts = is_exception(probe->value, probe->json);
        if (asked->row == 0 || (excepts && exceptions_win)) {
            asked->value = probe->value;
            asked->json = probe->json;
            asked->found = !excepts;
            asked->row = (uint32_t)probe->key.len;
        }
    }
    if (UNLIKELY(probes->trace != NULL))
        trace(probes);
    probes->count = 0;
}

static void run_probes(const struct dictionary *dictionary, struct lookup *lookups, size_t count,
                       struct buf *out)
{
    const struct probe_kind *kind = kind_of(dictionary->match);
    struct probes probes; /* it is large, and mostly needs no clearing */

    probes.dictionary = dictionary;
    probes.shapes = &((const struct probe_dictionary *)dictionary)->shapes;
    probes.count = 0;
    probes.trace = out;
    probes.free = probes.text;
    for (probes.asked = lookups; probes.asked < lookups + count; probes.asked++) {
        probes.asked->found = false;
        probes.asked->row = 0;
        if (probes.free > probes.text + PROBE_ROOM) {
            probes_flush(&probes);
            probes.free = probes.text;
        }
        if (probes.asked->key.len <= MAX_KEY)
            kind->list_candidates(&probes, probes.asked->key);
    }
    probes_flush(&probes);
}

static void lookup(const struct dictionary *dictionary, struct lookup *lookups, size_t count)
{
    run_probes(dictionary, lookups, count, NULL);
}

static void explain(const struct dictionary *dictionary, struct slice key, struct buf *out)
{
    run_probes(dictionary, &(struct lookup){.key = key}, 1, out);
}

static struct slice matched(const struct dictionary *dictionary, const struct lookup *lookup,
                            struct key_text *room)
{
    return show(dictionary, table_key_before(lookup->value, lookup->row), room);
}

static bool next(const struct dictionary *dictionary, struct dictionary_cursor *cursor,
                 struct pair *pair)
{
    if (!table_next(dictionary->table, &cursor->at, pair))
        return false;
    pair->key = show(dictionary, pair->key, &cursor->key);
    return true;
}

const struct store probe_store = {
    .builder_size = sizeof(struct probe_builder),
    .add = add,
    .finish = finish,
    .lookup = lookup,
    .matched = matched,
    .explain = explain,
    .next = next,
};
