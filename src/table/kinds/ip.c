/* An address is matched by the narrowest network or range that holds it. */
#include "table/intervals/intervals.h"
#include "table/kinds/address.h"

static struct slice without_brackets(struct slice text)
{
    if (text.len > 2 && text.data[0] == '[' && text.data[text.len - 1] == ']')
        return (struct slice){text.data + 1, text.len - 2};
    return text;
}

/* An asked address may be in brackets, and may have a zone, as in fe80::1%eth0. */
static bool parse_key(struct slice key, struct point *point)
{
    if (UNLIKELY(!address_parse_ip(key, point))) {
        struct slice text = without_brackets(key);

        if (!address_parse_ip(slice_has(text, ':') ? slice_cut(&text, '%') : text, point))
            return false;
    }
    *point = address_unmapped(*point);
    return true;
}

static bool accepts(const struct table *table, struct slice key)
{
    (void)table;
    return parse_key(key, &(struct point){0});
}

static bool parse_integer(struct slice text, struct point *point)
{
    uint128 number = 0;

    for (size_t i = 0; i < text.len; i++)
        if (!is_digit(text.data[i]) || __builtin_mul_overflow(number, 10, &number) ||
            __builtin_add_overflow(number, text.data[i] - '0', &number))
            return false;
    *point = (struct point){number, number <= UINT32_MAX ? SPACE_IPV4 : SPACE_IPV6};
    return text.len > 0;
}

static bool has_leading_zero(struct slice text)
{
    while (text.len > 0 && !slice_has(text, ':')) {
        struct slice part = slice_cut(&text, '.');

        if (part.len > 1 && part.data[0] == '0' && is_digit(part.data[1]))
            return true;
    }
    return false;
}

static bool parse_address(struct slice text, struct point *point, struct error *error)
{
    if (address_parse_ip(without_brackets(text), point))
        return true;
    if (has_leading_zero(text) && slice_has(text, '.'))
        return error_set(error, "%s has a leading zero, which could mean octal; remove it",
                         QUOTED(text));
    if (parse_integer(text, point))
        return error_set(error, "%s is an address only if key names two columns, as in key = 1,2",
                         QUOTED(text));
    return error_set(
        error, "%s is not an address; write one such as 10.1.2.3, 10.0.0.0/8 or 10.0.0.1-10.0.0.9",
        QUOTED(text));
}

static bool parse_range(struct slice first_text, struct slice last_text, bool integers,
                        struct interval *interval, struct error *error)
{
    struct point first;
    struct point last;

    if (integers && parse_integer(first_text, &first) && parse_integer(last_text, &last))
        first.space = last.space = MAX(first.space, last.space);
    else if (!parse_address(first_text, &first, error) || !parse_address(last_text, &last, error))
        return false;
    if (first.space != last.space)
        return error_set(error,
                         "the range from %s to %s mixes IPv4 and IPv6; write both ends alike",
                         QUOTED(first_text), QUOTED(last_text));
    *interval = (struct interval){first.number, last.number, first.space};
    return first.number <= last.number ||
           error_set(error, "the range from %s to %s ends before it starts; swap its ends",
                     QUOTED(first_text), QUOTED(last_text));
}

static char *write_network(char *out, struct interval interval)
{
    out = address_write_ip(out, (struct point){interval.first, interval.space});
    *out++ = '/';
    return write_number(out, 8 * space_bytes(interval.space) -
                                 bit_length(interval.last - interval.first));
}

static struct slice format(struct interval interval, struct key_text *room)
{
    uint128 host_bits = interval.last - interval.first;

    if (host_bits != 0 && (host_bits & (host_bits + 1)) == 0 && (interval.first & host_bits) == 0)
        return slice_between(room->text, write_network(room->text, interval));

    char *end = address_write_ip(room->text, (struct point){interval.first, interval.space});
    if (host_bits != 0) {
        *end++ = '-';
        end = address_write_ip(end, (struct point){interval.last, interval.space});
    }
    return slice_between(room->text, end);
}

static enum verdict parse_network(struct slice key, bool is_cidr_table, struct interval *interval,
                                  struct error *error)
{
    struct slice length = key;
    struct slice address = slice_cut(&length, '/');
    struct key_text room;
    struct point point;

    if (!parse_address(address, &point, error))
        return ROW_BAD;

    uint64_t width = 8 * space_bytes(point.space);
    uint64_t bits = width;
    bool has_netmask = point.space == SPACE_IPV4 && address_parse_netmask(length, &bits);
    if (address.len < key.len && !has_netmask &&
        (!slice_to_number(length, &bits) || bits > width)) {
        error_format(error, "%s is not a network; after the slash, write a number from 0 to %u",
                     QUOTED(key), (unsigned)width);
        return ROW_BAD;
    }

    uint128 host_bits = bits < 128 ? space_max(point.space) >> bits : 0;
    *interval = (struct interval){point.number & ~host_bits, point.number | host_bits, point.space};
    if (is_cidr_table && (has_netmask || interval->first != point.number)) {
        error_format(error, "Postfix ignores the rule for %s, and so does phfd; write %s",
                     QUOTED(key), QUOTED(format(*interval, &room)));
        return ROW_IGNORED;
    }
    if (interval->first == point.number)
        return ROW_TAKEN;
    error_format(error, "%s has bits set beyond its prefix, and is read as %s; check its length",
                 QUOTED(key), QUOTED(format(*interval, &room)));
    return ROW_DOUBTFUL;
}

static enum verdict judge_range(const struct key_options *options, struct slice key,
                                struct interval range, struct error *error)
{
    /* A mapped address is looked up as IPv4, so such a range would miss one of its own ends. */
    if (range.space == SPACE_IPV6 &&
        address_is_mapped(range.first) != address_is_mapped(range.last) && !options->is_saved) {
        error_format(error,
                     "%s has only one end in ::ffff:0:0/96, which stands for IPv4; split it into "
                     "an IPv4 range and an IPv6 range",
                     QUOTED(key));
        return ROW_BAD;
    }
    if (!options->is_cidr_table)
        return ROW_TAKEN;
    error_format(error, "phfd applies the range %s, but Postfix would ignore it; write networks",
                 QUOTED(key));
    return ROW_DOUBTFUL;
}

static enum verdict parse_row(const struct key_options *options, struct slice key,
                              struct interval *interval, struct error *error)
{
    struct slice last = key;
    struct slice first = slice_cut(&last, '-');
    enum verdict verdict = ROW_BAD;

    if (first.len == key.len)
        verdict = parse_network(key, options->is_cidr_table, interval, error);
    else if (parse_range(slice_trim(first), slice_trim(last), options->integer_addresses, interval,
                         error))
        verdict = judge_range(options, key, *interval, error);
    if (verdict != ROW_BAD && interval->space == SPACE_IPV6 && address_is_mapped(interval->first) &&
        address_is_mapped(interval->last))
        *interval =
            (struct interval){(uint32_t)interval->first, (uint32_t)interval->last, SPACE_IPV4};
    return verdict;
}

const struct match ip_match = {
    .name = "ip",
    .store = &interval_store,
    .keys = KEYS_ADDRESSES,
    .has_exceptions = true,
    .accepts = accepts,
    .accepted = "an IPv4 or IPv6 address",
    .parse_row = parse_row,
    .parse_key = parse_key,
    .format = format,
};
