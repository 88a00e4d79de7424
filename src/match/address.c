/* inet_pton() needs a copy of the text and is several times slower, and each lookup comes through
 * here. */
#include "match/address.h"

#include <arpa/inet.h>

#include "base/buf.h"

/* A leading zero is refused, since some programs take it for octal. */
static bool parse_ipv4(struct slice text, uint32_t *number)
{
    const char *at = text.data;
    const char *end = slice_end(text);

    *number = 0;
    for (int part = 0; part < 4; part++) {
        if ((part > 0 && (at == end || *at++ != '.')) || at == end || !is_digit(*at))
            return false;

        uint32_t byte = (uint32_t)(*at++ - '0');
        for (int more = byte != 0 ? 2 : 0; more > 0 && at < end && is_digit(*at); more--)
            byte = byte * 10 + (uint32_t)(*at++ - '0');
        if (byte > 255)
            return false;
        *number = *number << 8 | byte;
    }
    return at == end;
}

/* The value of each hexadecimal digit plus one, and 0 for any other byte. */
static const uint8_t digits[256] = {
    ['0'] = 1, 2,  3,  4,  5,  6,          7,  8,  9,  10, ['A'] = 11,
    12,        13, 14, 15, 16, ['a'] = 11, 12, 13, 14, 15, 16,
};

struct groups {
    uint128 number;
    unsigned count;
};

/* Takes groups with single colons between them, up to "::" or the end. The last two may be IPv4. */
static ALWAYS_INLINE bool take_groups(const char **place, const char *end, struct groups *groups)
{
    for (const char *at = *place;; at++) {
        const char *start = at;
        uint32_t group = 0;

        for (; at < end && digits[(uint8_t)*at] != 0; at++)
            group = group << 4 | (digits[(uint8_t)*at] - 1U);
        if (at < end && *at == '.') {
            *place = end;
            if (!parse_ipv4(slice_between(start, end), &group))
                return false;
            *groups = (struct groups){groups->number << 32 | group, groups->count + 2};
            return true;
        }
        if (at == start || at - start > 4)
            return false;
        *groups = (struct groups){groups->number << 16 | group, groups->count + 1};
        if (at == end || *at != ':' || (end - at > 1 && at[1] == ':')) {
            *place = at;
            return true;
        }
    }
}

static bool parse_ipv6(struct slice text, uint128 *number)
{
    const char *at = text.data;
    const char *end = slice_end(text);
    struct groups head = {0};
    struct groups tail = {0};

    if (text.len < 2 || (*at != ':' && !take_groups(&at, end, &head)))
        return false;
    if (at == end) {
        *number = head.number;
        return head.count == 8;
    }
    if (!slice_starts(slice_between(at, end), SLICE("::")))
        return false;
    at += 2;
    if ((at < end && !take_groups(&at, end, &tail)) || at != end || head.count + tail.count > 7)
        return false;
    *number = (head.count > 0 ? head.number << 16 * (8 - head.count) : 0) | tail.number;
    return true;
}

bool address_parse_ip(struct slice text, struct point *point)
{
    uint32_t narrow;

    if (parse_ipv4(text, &narrow)) {
        *point = (struct point){narrow, SPACE_IPV4};
        return true;
    }
    point->space = SPACE_IPV6;
    return text.len < MAX_ADDRESS_TEXT && parse_ipv6(text, &point->number);
}

bool is_ip_network(struct slice text)
{
    uint64_t bits;

    return is_ip_address(slice_cut(&text, '/')) && slice_to_number(text, &bits);
}

char *address_write_ip(char *out, struct point point)
{
    uint8_t bytes[16];

    if (point.space == SPACE_IPV4) {
        for (int shift = 24; shift > 0; shift -= 8) {
            out = write_number(out, (uint8_t)(point.number >> shift));
            *out++ = '.';
        }
        return write_number(out, (uint8_t)point.number);
    }
    for (size_t i = 0; i < sizeof bytes; i++)
        bytes[i] = (uint8_t)(point.number >> (120 - 8 * i));
    inet_ntop(AF_INET6, bytes, out, MAX_ADDRESS_TEXT);
    return out + strlen(out);
}
