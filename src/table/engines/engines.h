/* The list of engines. */
#pragma once

#include "table/engines/engine.h"

/*
 * Every engine, the default first. `name` stands for `name_engine`, and for `name_search` in
 * builder/engines/.
 */
#define ENGINES(X) \
    X(recursive)   \
    X(fks)         \
    X(quotient)    \
    X(remainder)   \
    X(mincycle)

#define X(name) extern const struct engine name##_engine;
ENGINES(X)
#undef X

/* This one can only find a record, in an old snapshot that is mapped. */
extern const struct engine recursive_v1_engine;

/* Returns NULL past the last engine. */
const struct engine *engine_at(size_t number);

/* Returns NULL if no engine has this name. */
const struct engine *engine_named(struct slice name);
