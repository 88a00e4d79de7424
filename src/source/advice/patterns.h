/* What the first rows of a table have in common, and the misreading that this points to. */
#pragma once

#include "source/reader.h"

#define PATTERN_ROWS 1000

/* A JSON object with no more members than this may only be a wrapper around the rows. */
#define MAX_ENVELOPE_KEYS 20

/* It starts zeroed. Each count is of rows. */
struct patterns {
    size_t rows;
    uint64_t first_line;
    struct quoted first_key;

    /* A format sets this to what it has split keys from values at, if that is not a blank. */
    char delimiter[MAX_MARKER + 1];

    unsigned lacking_separators;      /* a bit for each that some key does not hold */
    char value_start[MAX_MARKER + 1]; /* the punctuation that every value starts with */
    size_t empty_values;
    size_t colon_keys, dash_keys, mail_aliases;
    size_t semicolon_values;
    size_t address_pairs; /* the key is an address, and the value starts with a later one */
    size_t integer_ranges,
        whole_blocks; /* such pairs of integers, in order; those of 256 times some number */
    uint64_t next_integer;
    size_t spaced_ranges; /* the same, but with a dash between them */
    size_t hosts_lines, blocked_hosts;
    size_t host_names, usual_domains; /* keys with no value that look like host names */
    size_t bang_comments;             /* keys that look like the comments of a block list */
    size_t bare_keys;                 /* rows without a value, other than exceptions */
    uint64_t netmask_line;            /* the first that has an address and then a netmask */

    /*
     * The keys whose values are arrays of networks or of host names, as `records` would list them.
     */
    char lists[256];
    uint64_t lists_line;

    /* About the longest value that is an array of records, or else about the first value. */
    size_t arrays, array_size;
    uint64_t array_line;
    enum {
        ARRAY_NONE,
        ARRAY_OF_TEXT,
        ARRAY_OF_RECORDS,
    } array;
    char array_name[64], record_key[64];
};

void patterns_add(struct patterns *patterns, const struct pair *pair, uint64_t line);

void patterns_warn(const struct patterns *patterns, struct reader *reader);
