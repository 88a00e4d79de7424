/* Turns a stream of rows into a table, every key of which has been looked up once. */
#pragma once

#include "base/error.h"
#include "table/build_options.h"

/* NULL when memory has run out. */
struct builder *builder_new(const struct build_options *options);

/* Copies the row, whose key is not empty and which keeps to limits.h. Lines count from 1. */
bool builder_add(struct builder *builder, const struct pair *pair, uint64_t line,
                 struct error *error);

/* Call once. The caller gets a reference to the table, which is the live one if no row differs. */
struct table *builder_finish(struct builder *builder, struct error *error);

void builder_free(struct builder *builder);
