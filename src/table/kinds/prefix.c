/* A key is matched by the longest row that it starts with. A row's shape is its length. */
#include "table/hashed.h"

static bool store_key(const struct key_options *options, struct slice key,
                      struct stored_key *stored, struct error *error)
{
    (void)error;
    stored->text = fold_start(options->fold_case, key, stored->room);
    stored->shape = stored->text.len;
    return true;
}

static void list_candidates(struct candidates *candidates, struct slice key)
{
    key = fold_start(candidates->table->fold_case, key, candidates->free);
    candidates->free += key.len;
    for (size_t word = key.len / 64 + 1; word-- > 0;) {
        uint64_t lengths = candidates->table->shapes.bits[word];

        if (word == key.len / 64)
            lengths &= UINT64_MAX >> (63 - key.len % 64);
        while (lengths != 0) {
            size_t bit = 63 - (size_t)__builtin_clzll(lengths);

            candidates_add(candidates, (struct slice){key.data, 64 * word + bit}, 64 * word + bit);
            lengths ^= UINT64_C(1) << bit;
        }
    }
}

const struct match prefix_match = {
    .name = "prefix",
    .store = &hashed_store,
    .takes_fold_case = true,
    .store_key = store_key,
    .list_candidates = list_candidates,
};
