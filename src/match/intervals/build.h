/* Building a dictionary of intervals. */
#pragma once

#include "base/arena.h"
#include "match/intervals/kind.h"
#include "match/intervals/segments.h"
#include "match/intervals/values.h"

struct interval_dictionary {
    struct dictionary base;
    struct segments spaces[SPACES];
    const char *values;
    struct arena arena;
};

struct interval_builder {
    struct dictionary_builder base;
    struct buf rows[SPACES];
    struct values values;
    struct buf array; /* the values of one interval, under duplicates = all */
};

enum verdict intervals_add(struct dictionary_builder *base, const struct pair *pair, uint64_t line,
                           struct error *error);
struct dictionary *intervals_finish(struct dictionary_builder *base, struct error *error);
void intervals_free_builder(struct dictionary_builder *base);
