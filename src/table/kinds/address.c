/*
 * inet_pton() needs a copy of the text and is several times slower, and each lookup comes through
 * here.
 */
#include "table/kinds/address.h"

#include <arpa/inet.h>

#include "base/buf.h"

/* Gives a bit for each of eight bytes that is not a digit. */
static unsigned find_others(uint64_t bytes)
{
    const uint64_t ones = UINT64_C(0x0101010101010101);
    uint64_t values = bytes ^ '0' * ones; /* a digit becomes a byte below 10 */
    uint64_t high_bits = (((values & 0x7f * ones) + 0x76 * ones) | values) & 0x80 * ones;

    return (unsigned)((high_bits >> 7) * UINT64_C(0x0102040810204080) >> 56);
}

/*
 * Reads the digits from `start` to `end`. The result is above 255 if they are no part of an
 * address.
 */
static ALWAYS_INLINE uint32_t read_part(const uint8_t *text, unsigned start, unsigned end)
{
    static const uint8_t first_weight[] = {0, 0, 10, 100};
    static const uint8_t middle_weight[] = {0, 0, 0, 10};
    unsigned len = end - start;
    uint32_t number = (text[start] & 15U) * first_weight[len & 3] +
                      (text[start + (len > 1)] & 15U) * middle_weight[len & 3] +
                      (text[end - 1] & 15U);

    return number | (uint32_t)((len - 1 > 2) | (number < first_weight[len & 3])) << 8;
}

/*
 * A leading zero is refused, since some programs take it for octal. How many digits a part has
 * cannot be predicted, so the dots are found at once and each part is read without a branch.
 */
static ALWAYS_INLINE bool parse_ipv4(struct slice text, uint32_t *number)
{
    const uint8_t *bytes = (const uint8_t *)text.data;
    unsigned len = (unsigned)text.len;

    if (text.len < 7 || text.len > 15)
        return false;

    unsigned others = len == 7 ? find_others(load32(bytes) | (uint64_t)load32(bytes + 3) << 24)
                               : find_others(load64(bytes)) | find_others(load64(bytes + len - 8))
                                                                  << (len - 8);
    unsigned ends[4];
    others |= ~0U << len;
    for (size_t i = 0; i < 4; i++, others &= others - 1)
        ends[i] = (unsigned)__builtin_ctz(others);
    if (ends[0] == 0 || ends[3] != len || ends[2] + 1 == len || bytes[ends[0]] != '.' ||
        bytes[ends[1]] != '.' || bytes[ends[2]] != '.')
        return false;

    uint32_t a = read_part(bytes, 0, ends[0]);
    uint32_t b = read_part(bytes, ends[0] + 1, ends[1]);
    uint32_t c = read_part(bytes, ends[1] + 1, ends[2]);
    uint32_t d = read_part(bytes, ends[2] + 1, len);
    *number = a << 24 | b << 16 | c << 8 | d;
    return (a | b | c | d) <= 255;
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

bool address_parse_netmask(struct slice text, uint64_t *bits)
{
    struct point mask;

    if (!slice_has(text, '.') || !address_parse_ip(text, &mask) || mask.space != SPACE_IPV4)
        return false;

    uint32_t host_bits = ~(uint32_t)mask.number;
    if ((host_bits & (host_bits + 1)) != 0)
        return false;
    *bits = 32 - bit_length(host_bits);
    return true;
}

bool is_ip_network(struct slice text)
{
    uint64_t bits;

    return is_ip_address(slice_cut(&text, '/')) && slice_to_number(text, &bits);
}

bool is_ip_span(struct slice text)
{
    bool is_network = slice_has(text, '/');
    struct slice last = text;
    struct slice first = slice_cut(&last, is_network ? '/' : '-');

    return last.len > 0 && (is_ip_network(text) ||
                            (is_ip_address(slice_trim(first)) && is_ip_address(slice_trim(last))));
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
