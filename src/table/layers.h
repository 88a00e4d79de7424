/*
 * A table that is made of other tables. It has no rows and only refers to its members, so it is as
 * immutable as they are. docs/data/matching.md has the rules.
 */
#pragma once

#include "table/table.h"

/* A leaf is a member that is not itself layered. These limits count through all levels. */
#define MAX_LEAVES 64
#define MAX_LAYER_DEPTH 8

enum answer {
    ANSWER_VALUE,
    ANSWER_NAMES,
    ANSWER_MERGE,
};

/* As the option spells it; NULL past the last. */
const char *answer_name(size_t answer);

struct layer {
    char name[MAX_TABLE_NAME + 1];
    struct table *table; /* NULL if it has no data yet */

    /* layers_new() sets these. */
    uint8_t first_leaf;
    bool is_in_memory, may_wait; /* the first if table_lookup() finds its rows, and cannot fail */
};

struct layers {
    size_t count; /* of the members that are asked for a value; those of `except` follow them */
    size_t total;
    enum answer answer;
    size_t leaves; /* layers_new() sets this */
    struct layer members[MAX_LEAVES];
};

/* Takes its own references to the members. Returns NULL when memory has run out. */
struct table *layers_new(const struct layers *layers);

/* The member that has given a hit. */
const struct layer *layers_source_of(const struct layers *layers, const struct lookup *lookup);

/* Whether every member has data, through all levels. */
bool layers_are_loaded(const struct layers *layers);
