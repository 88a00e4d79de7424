/* A key is matched by the row that has the same key. All rows have one shape. */
#include "table/hashed.h"

static bool store_key(const struct key_options *options, struct slice key,
                      struct stored_key *stored, struct error *error)
{
    (void)error;
    stored->text = fold_key(options->fold_case, key, stored->room);
    stored->shape = 0;
    return true;
}

static void list_candidates(struct candidates *candidates, struct slice key)
{
    key = fold_key(candidates->table->fold_case, key, candidates->free);
    candidates->free += key.len;
    candidates_add(candidates, key, 0);
}

const struct match exact_match = {
    .name = "exact",
    .store = &hashed_store,
    .is_literal = true,
    .takes_fold_case = true,
    .store_key = store_key,
    .list_candidates = list_candidates,
};
