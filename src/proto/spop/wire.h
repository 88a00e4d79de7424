/*
 * The encoding of HAProxy's Stream Processing Offload Protocol, version 2.0, as its SPOE.txt has
 * it.
 */
#pragma once

#include "base/slice.h"

#define SPOP_MAX_VARINT 10

enum spop_type {
    SPOP_NULL,
    SPOP_BOOLEAN,
    SPOP_INT32,
    SPOP_UINT32,
    SPOP_INT64,
    SPOP_UINT64,
    SPOP_IPV4,
    SPOP_IPV6,
    SPOP_STRING,
    SPOP_BINARY,
};

/* This lies above the type, in the same byte. */
#define SPOP_TRUE 0x10

/* A name and a typed value. A boolean is a number, and an address is bytes. */
struct spop_item {
    struct slice name;
    enum spop_type type;
    uint64_t number;
    struct slice bytes;
};

/* Each of these takes from the front of *rest, and returns false if that is not what is there. */

static inline bool spop_take_bytes(struct slice *rest, uint64_t len, struct slice *bytes)
{
    if (len > rest->len)
        return false;
    *bytes = (struct slice){rest->data, len};
    *rest = slice_from(*rest, len);
    return true;
}

/* The first byte holds up to 239. Each later one adds its whole value, seven bits further up. */
static ALWAYS_INLINE bool spop_take_varint(struct slice *rest, uint64_t *number)
{
    *number = 0;
    for (size_t i = 0; i < MIN(rest->len, SPOP_MAX_VARINT); i++) {
        uint8_t byte = (uint8_t)rest->data[i];

        *number += (uint64_t)byte << (i == 0 ? 0 : 7 * i - 3);
        if (byte < (i == 0 ? 240 : 128)) {
            *rest = slice_from(*rest, i + 1);
            return true;
        }
    }
    return false;
}

static ALWAYS_INLINE bool spop_take_string(struct slice *rest, struct slice *string)
{
    uint64_t len;

    return spop_take_varint(rest, &len) && spop_take_bytes(rest, len, string);
}

static ALWAYS_INLINE bool spop_take_item(struct slice *rest, struct spop_item *item)
{
    struct slice head;

    if (!spop_take_string(rest, &item->name) || !spop_take_bytes(rest, 1, &head))
        return false;
    item->type = (uint8_t)head.data[0] & 15;
    item->number = (head.data[0] & SPOP_TRUE) != 0;
    item->bytes = SLICE("");
    if (item->type >= SPOP_STRING)
        return item->type <= SPOP_BINARY && spop_take_string(rest, &item->bytes);
    if (item->type >= SPOP_IPV4)
        return spop_take_bytes(rest, item->type == SPOP_IPV4 ? 4 : 16, &item->bytes);
    return item->type <= SPOP_BOOLEAN || spop_take_varint(rest, &item->number);
}

/* These return the end of what they have written. */

static inline char *spop_write_varint(char *at, uint64_t number)
{
    if (number >= 240) {
        *at++ = (char)(number | 240);
        for (number = (number - 240) >> 4; number >= 128; number = (number - 128) >> 7)
            *at++ = (char)(number | 128);
    }
    *at++ = (char)number;
    return at;
}

static inline char *spop_write_string(char *at, struct slice string)
{
    return copy_bytes(spop_write_varint(at, string.len), string.data, string.len);
}

static inline char *spop_write_text_item(char *at, struct slice name, struct slice text)
{
    at = spop_write_string(at, name);
    *at++ = SPOP_STRING;
    return spop_write_string(at, text);
}

static inline char *spop_write_number_item(char *at, struct slice name, uint32_t number)
{
    at = spop_write_string(at, name);
    *at++ = SPOP_UINT32;
    return spop_write_varint(at, number);
}
