/* What `key` and `value` pick from a record, whether that is a row of cells, JSON or from mmdb. */
#pragma once

#include "source/emit.h"

/* Whether the record has a field with this name. Such a name may hold commas, if it stands last. */
typedef bool name_test(const void *record, struct slice name);

/* Takes the next name from an option's list. Here and below, the test may be NULL. */
struct slice select_name(struct slice *list, name_test *has, const void *record);

/* `list` names one field, or the two ends of a range. *last is empty if it names only one. */
struct slice select_key(const struct source_options *options, struct slice list, name_test *has,
                        const void *record, struct slice *last);

struct field {
    bool is_present, json;
    struct slice value;
    struct slice own_name; /* optional: as JSON, in place of the name that was asked for */
};

/* Fills in a zeroed field for the selector's name of this number. False ends the record. */
typedef bool field_reader(void *record, size_t number, struct slice name, struct field *field);

/* Set the reader and zero the rest. */
struct selector {
    struct reader *reader;
    struct buf names; /* a slice for each field of the value */
    bool gathers;     /* they make an object, even if there is only one */
    bool makes_array; /* or else an array, because they have no names of their own */
    uint64_t found;   /* a bit for each of the first names that some record has had */
    struct buf value, range;
};

/* Adds one name, or those that `value` lists. */
bool selector_add(struct selector *selector, struct slice name);
bool selector_add_listed(struct selector *selector);

/* The value lasts until the next call. It is absent if the record has none of the fields. */
bool selector_value(struct selector *selector, field_reader *read, void *record,
                    struct field *value);

/* Emits a row whose key is where a range starts. One of integers may lack an end. */
bool selector_emit_range(struct selector *selector, const struct pair *pair, struct slice last,
                         uint64_t line);

/* A field may be missing from some records, but not from all. Call this after the last. */
bool selector_finish(const struct selector *selector);

void selector_free(struct selector *selector);
