/* Turns a stream of rows into a table, every key of which has been looked up once. */
#pragma once

#include "base/error.h"
#include "base/progress.h"
#include "table/duplicates.h"
#include "table/table.h"

struct engine;

/* What the pointers point to must outlive the builder. */
struct build_options {
    const struct engine *engine;
    enum duplicates duplicates;
    enum fold fold_case;
    uint64_t seed;
    unsigned threads;
    const char *path; /* the path that errors name */
    struct progress *progress;

    /* If this has text by the time of builder_finish(), it is the remedy for a duplicate key. */
    const char *duplicate_advice;
};

/* NULL when memory has run out. */
struct builder *builder_new(const struct build_options *options);

/* Copies the row, whose key is not empty and which keeps to limits.h. Lines count from 1. */
bool builder_add(struct builder *builder, const struct pair *pair, uint64_t line,
                 struct error *error);

/* Call once. The table is the caller's. */
struct table *builder_finish(struct builder *builder, struct error *error);

void builder_free(struct builder *builder);
