/* IPv4 and IPv6 addresses as text. */
#pragma once

#include "table/intervals/interval.h"

/* An IPv4 address that is written as IPv6, such as ::ffff:1.2.3.4, stays in that space here. */
bool address_parse_ip(struct slice text, struct point *point);

static inline bool is_ip_address(struct slice text)
{
    return address_parse_ip(text, &(struct point){0});
}

/* Whether the text is an address, a slash and a number. */
bool is_ip_network(struct slice text);

/* Whether the text is a network, with a length or a netmask, or is two addresses with a dash. */
bool is_ip_span(struct slice text);

/*
 * The same, for a test of every row. An address has a dot or a colon among its second to fifth
 * bytes, which most other keys have not.
 */
static ALWAYS_INLINE bool key_is_ip_span(struct slice key)
{
    if (key.len < sizeof "::/0")
        return key.len > 0 && key.data[0] == ':' && is_ip_span(key);

    uint32_t dots = load32(key.data + 1) ^ 0x2e2e2e2e;
    uint32_t colons = load32(key.data + 1) ^ 0x3a3a3a3a;
    return UNLIKELY(((((dots - 0x01010101) & ~dots) | ((colons - 0x01010101) & ~colons)) &
                     0x80808080) != 0) &&
           (key.data[0] | 0x20) <= 'f' && is_ip_span(key);
}

/* Reads a netmask such as 255.255.255.0, and gives the length of its prefix. */
bool address_parse_netmask(struct slice text, uint64_t *bits);

/* Writes at most MAX_ADDRESS_TEXT bytes, and returns their end. */
char *address_write_ip(char *out, struct point point);

#define MAX_ADDRESS_TEXT 46

/* The addresses that IPv6 has for IPv4, ::ffff:0:0/96, are these and the 32 bits after them. */
#define MAPPED_PREFIX 0xffff

static inline bool address_is_mapped(uint128 number)
{
    return number >> 32 == MAPPED_PREFIX;
}

/* Turns one of those into the IPv4 address that it stands for. */
static inline struct point address_unmapped(struct point point)
{
    bool is_mapped = point.space == SPACE_IPV6 && address_is_mapped(point.number);

    return is_mapped ? (struct point){(uint32_t)point.number, SPACE_IPV4} : point;
}
