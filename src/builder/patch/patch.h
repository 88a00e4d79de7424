/*
 * Laying a part of the recursive engine out again, without building the buckets that stay the same.
 */
#pragma once

#include "builder/engines/search.h"

/*
 * The builder's entries are all the rows of the dirty buckets. This rebuilds those buckets and
 * copies the others. It adds the extra records of those others to the entries, which has room for
 * every row of the part. All entries are placed after the old part's base records.
 */
enum build_result patch_lay_out(struct part_builder *builder, const struct part *old,
                                const uint64_t *masks);

/*
 * Lays a patched part out as a whole one, with every row as an entry. False when memory has run
 * out.
 */
bool patch_flatten(struct part_builder *builder, const struct part *old);
