#include "proto/resp/glob.h"

static uint8_t take_literal(const char **at, const char *end)
{
    if (**at == '\\' && end - *at > 1)
        ++*at;
    return (uint8_t) * (*at)++;
}

/* As in Redis, a range may be written backwards, and a set that is not closed runs to the end. */
static bool take_set(const char **at, const char *end, uint8_t byte)
{
    bool negated = *at < end && **at == '^';
    bool found = false;

    for (*at += negated; *at < end && **at != ']';) {
        bool is_range = **at != '\\' && end - *at > 2 && (*at)[1] == '-';
        uint8_t first = take_literal(at, end);
        uint8_t last = is_range ? (uint8_t)(*at)[1] : first;

        found |= byte >= MIN(first, last) && byte <= MAX(first, last);
        *at += is_range ? 2 : 0;
    }
    *at += *at < end;
    return found != negated;
}

/* Takes one element of the pattern that is not a star, and says whether the byte fits it. */
static bool take_element(const char **at, const char *end, uint8_t byte)
{
    if (**at != '?' && **at != '[')
        return take_literal(at, end) == byte;
    return *(*at)++ == '?' || take_set(at, end, byte);
}

/* After a mismatch only the latest star needs to take more, so nothing is tried twice. */
bool glob_matches(struct slice pattern, struct slice text)
{
    const char *end = slice_end(pattern);
    const char *at = pattern.data;
    const char *after_star = NULL;
    size_t star_end = 0;

    for (size_t i = 0; i < text.len;) {
        if (at < end && *at == '*') {
            after_star = ++at;
            star_end = i;
        } else if (at < end && take_element(&at, end, (uint8_t)text.data[i])) {
            i++;
        } else if (after_star != NULL) {
            at = after_star;
            i = ++star_end;
        } else {
            return false;
        }
    }
    while (at < end && *at == '*')
        at++;
    return at == end;
}
