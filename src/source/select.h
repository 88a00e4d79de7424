/* What the options pick from a record, whether that is a row of cells, JSON or from mmdb. */
#pragma once

#include "source/emit.h"
#include "source/names.h"

struct picked {
    bool is_present, json;
    bool bytes; /* in an object it is written in base64, under its name with "_base64" */
    struct slice value;
    struct slice own_name; /* optional: as JSON, in place of the name that was asked for */
};

/* Adds the field as a member of a JSON object, without a comma. */
void picked_add_as_member(struct buf *out, struct slice name, const struct picked *field);

/* Fills in a zeroed field for the value's name of this number. False ends the record. */
typedef bool field_reader(void *record, size_t number, struct slice name, struct picked *field);

/* Set the reader and zero the rest. */
struct selector {
    struct reader *reader;
    struct name_list keys, values;
    bool gathers;     /* the values make an object, even if there is only one */
    bool makes_array; /* or else an array, because they have no names of their own */
    size_t
        plain_names; /* so many of the first values are known to have names that need no escapes */
    struct buf value;

    /* The cells of the next row's key, or its several keys: each a size_t, and so many bytes. */
    struct buf cells;
    struct buf joined;

    /*
     * Of the ranges of integers so far: the highest start and the lowest end, and the lines that
     * lack one.
     */
    bool has_had_range;
    int64_t highest_start, lowest_end;
    uint64_t line_without_end, line_without_start;
};

/* Gives the value the names that the option lists. */
void selector_list_values(struct selector *selector, name_test *has, const void *record);

/* Call this once the key's names are listed. It fails if the kind of matching cannot take them. */
bool selector_settle_keys(struct selector *selector, uint64_t line);

/* The value lasts until the next call. It is absent if the record has none of the fields. */
bool selector_value(struct selector *selector, field_reader *read, void *record,
                    struct picked *value);

/* Copies a cell for the next function. */
void selector_add_cell(struct selector *selector, struct slice cell);

/*
 * Emits the pair's value under each of the cells, if `any-key` is set. Otherwise they are the two
 * ends of a range, or are joined into one key.
 */
bool selector_emit(struct selector *selector, struct pair pair, uint64_t line);

/*
 * Reports a row that has none of the fields in `any-key`, as reader_bad_row() does. The remedy may
 * be NULL.
 */
bool selector_lacks_keys(const struct selector *selector, uint64_t line, const char *remedy);

/* A field may be missing from some records, but not from all. Call this after the last. */
bool selector_finish(const struct selector *selector);

void selector_free(struct selector *selector);
