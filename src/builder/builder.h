/* Turns a stream of rows into a table of any kind, every row of which has been looked up once. */
#pragma once

#include "builder/build_options.h"

/*
 * Drops what does not apply to the kind of matching, and refuses what cannot go with it.
 * `is_to_save` says that no key will be looked up. The folder must be set if there is one, and is
 * kept if needed.
 */
bool build_options_settle(struct build_options *options, bool is_to_save, struct error *error);

/* Whether reloads of such a table may be patches, which leave dead space. */
bool builder_may_patch(const struct table *table);

/* Returns NULL when memory has run out. */
struct builder *builder_new(const struct build_options *options);

/* Copies the row, whose key is not empty and which keeps to limits.h. Lines count from 1. */
enum verdict builder_add(struct builder *builder, const struct pair *pair, uint64_t line,
                         struct error *error);

/* Call once. The caller gets a reference to the table, which is the live one if no row differs. */
struct table *builder_finish(struct builder *builder, struct error *error);

void builder_free(struct builder *builder);
