/*
 * A field is asked as a table. It is a copy of its table's entry that has a projection, so whatever
 * serves a table serves it too. A worker keeps those that it has used lately.
 */
#pragma once

#include "catalog/view.h"

#define KEPT_FIELDS 16

/* It starts zeroed. */
struct field_entries {
    struct field_entry {
        struct table_entry entry;
        const struct table_entry *table; /* it means nothing once the serial number is another */
        uint64_t serial;
    } kept[KEPT_FIELDS];
    size_t latest, oldest;
};

/* The arguments of projection_new(). */
struct wanted_fields {
    render_fn *render;
    unsigned style;
    const struct slice *paths;
    size_t count;
};

/* Returns NULL if it is not kept. */
const struct table_entry *fields_find(struct field_entries *fields, const struct view *view,
                                      const struct table_entry *table,
                                      const struct wanted_fields *wanted);

/*
 * This takes the place of the oldest, which must be out of use. Returns NULL when memory has run
 * out.
 */
const struct table_entry *fields_add(struct field_entries *fields, const struct view *view,
                                     const struct table_entry *table,
                                     const struct wanted_fields *wanted);

void fields_free(struct field_entries *fields);

/*
 * Gives the path in TABLE.FIELD. There, %20 and the like stand for bytes that a protocol could not
 * carry, unless a column has that very name.
 */
struct slice fields_decode_path(const struct columns *columns, struct slice path,
                                char room[MAX_KEY]);
