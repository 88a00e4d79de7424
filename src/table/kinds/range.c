/* An integer is matched by the narrowest range that holds it. */
#include "table/intervals/intervals.h"

#define SIGN_BIT (UINT64_C(1) << 63)

static bool parse_key(struct slice key, struct point *point)
{
    bool negative = slice_starts(key, SLICE("-"));
    uint64_t size;

    if (!slice_to_number(slice_from(key, negative || slice_starts(key, SLICE("+"))), &size) ||
        size > SIGN_BIT - !negative)
        return false;
    *point = (struct point){(negative ? -size : size) ^ SIGN_BIT, SPACE_INTEGER};
    return true;
}

static bool accepts(const struct table *table, struct slice key)
{
    (void)table;
    return parse_key(key, &(struct point){0});
}

/* Two columns arrive as FIRST-LAST, which for negative numbers looks like -5--1. */
static enum verdict parse_row(const struct key_options *options, struct slice key,
                              struct interval *interval, struct error *error)
{
    const char *dash = memchr(key.data + 1, '-', key.len - 1);
    struct slice first_text = dash != NULL ? slice_trim(slice_between(key.data, dash)) : key;
    struct slice last_text =
        dash != NULL ? slice_trim(slice_between(dash + 1, slice_end(key))) : key;
    struct point first;
    struct point last;

    (void)options;
    if (!parse_key(first_text, &first) || !parse_key(last_text, &last)) {
        error_format(error, "%s is not an integer of 64 bits (signed); check the row, and key",
                     QUOTED(parse_key(first_text, &first) ? last_text : first_text));
        return ROW_BAD;
    }
    *interval = (struct interval){first.number, last.number, SPACE_INTEGER};
    if (first.number <= last.number)
        return ROW_TAKEN;
    error_format(error, "the range from %s to %s ends before it starts; swap its ends",
                 QUOTED(first_text), QUOTED(last_text));
    return ROW_BAD;
}

static char *write_integer(char *out, uint128 number)
{
    uint64_t bits = (uint64_t)number ^ SIGN_BIT;

    if (bits & SIGN_BIT)
        *out++ = '-';
    return write_number(out, bits & SIGN_BIT ? -bits : bits);
}

static struct slice format(struct interval interval, struct key_text *room)
{
    char *end = write_integer(room->text, interval.first);

    *end++ = '-';
    return slice_between(room->text, write_integer(end, interval.last));
}

const struct match range_match = {
    .name = "range",
    .store = &interval_store,
    .keys = KEYS_INTEGERS,
    .accepts = accepts,
    .accepted = "an integer of 64 bits (signed)",
    .parse_row = parse_row,
    .parse_key = parse_key,
    .lowest = "-9223372036854775808",
    .highest = "9223372036854775807",
    .format = format,
};
