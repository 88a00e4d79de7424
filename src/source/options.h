/* The options that say how a file is to be read. */
#pragma once

#include <stdbool.h>
#include <string.h>

/* A yes-or-no option whose default depends on the format. */
enum choice {
    CHOICE_UNSET,
    CHOICE_NO,
    CHOICE_YES,
};

/* The value of `delimiter` that stands for any run of spaces and tabs. */
#define DELIMITER_BLANKS "blanks"

/* The most bytes that a delimiter or a comment marker may have. */
#define MAX_MARKER 8

/* When it is zeroed, every option has its default. */
struct source_options {
    char *format;
    char *key;
    char *value;
    char *encoding;
    char *records;
    char *delimiter;
    char *comments; /* a marker, or "no" */
    char *bad_rows;
    char *empty_value;
    char *duplicates;
    char *match;
    enum choice subdomains;
    enum choice header;
    enum choice quotes;
    enum choice trim;
    enum choice trim_keys;
    enum choice escapes;
    enum choice ragged;
};

static inline bool options_match_is(const struct source_options *options, const char *kind)
{
    return options->match != NULL && strcmp(options->match, kind) == 0;
}

/* Whether `key` may name two columns, for the two ends of a range. */
static inline bool options_take_ranges(const struct source_options *options)
{
    return options_match_is(options, "ip") || options_match_is(options, "range");
}
