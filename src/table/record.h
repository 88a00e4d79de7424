/*
 * An entry as it lies in memory and in snapshots: a header, the key and the value.
 *
 * If the key and the value have at most 254 bytes together, the header is their two lengths, a byte
 * each. Both bytes are inverted if the value is JSON, and then add up to more than 255. In the
 * header of any other record they add up to 255, and four more bytes follow them:
 *
 *     1 + key length / 64    255 - that    value length << 7 | is JSON << 6 | key length % 64
 *
 * A key is never empty, so no record starts with PADDING, or with the zero of a lost page.
 */
#pragma once

#include "base/bytes.h"
#include "base/compiler.h"
#include "base/limits.h"
#include "base/pair.h"

#define SHORT_HEADER 2
#define LONG_HEADER 6
#define PADDING ((char)0xff)

static inline size_t varint_size(uint64_t number)
{
    return LIKELY(number < 0x80) ? 1 : (size_t)(70 - __builtin_clzll(number)) / 7;
}

static inline char *varint_write(char *at, uint64_t number)
{
    for (; UNLIKELY(number >= 0x80); number >>= 7)
        *at++ = (char)(number | 0x80);
    *at++ = (char)number;
    return at;
}

static inline const char *varint_read(const char *at, uint64_t *number)
{
    *number = (uint8_t)*at++;
    for (unsigned shift = 7; UNLIKELY(at[-1] & 0x80); shift += 7)
        /* The ^ 1 cancels the previous byte's continuation bit. */
        *number ^= (((uint64_t)(uint8_t)*at++) ^ 1) << shift;
    return at;
}

static inline size_t record_size(const struct pair *pair)
{
    size_t size = pair->key.len + pair->value.len;

    return size + (size < UINT8_MAX ? SHORT_HEADER : LONG_HEADER);
}

/* This uses only the pair's lengths, and returns where the key goes. */
static inline char *record_write_header(char *at, const struct pair *pair)
{
    uint8_t *bytes = (uint8_t *)at;

    if (LIKELY(pair->key.len + pair->value.len < UINT8_MAX)) {
        bytes[0] = (uint8_t)(pair->key.len ^ -(size_t)pair->json);
        bytes[1] = (uint8_t)(pair->value.len ^ -(size_t)pair->json);
        return at + SHORT_HEADER;
    }
    bytes[0] = (uint8_t)(1 + pair->key.len / 64);
    bytes[1] = UINT8_MAX - bytes[0];
    store32(at + 2,
            (uint32_t)(pair->value.len << 7 | (size_t)pair->json << 6 | pair->key.len % 64));
    return at + LONG_HEADER;
}

/* Returns the record's end. */
static inline char *record_write(char *at, const struct pair *pair)
{
    at = copy_bytes(record_write_header(at, pair), pair->key.data, pair->key.len);
    return copy_bytes(at, pair->value.data, pair->value.len);
}

static ALWAYS_INLINE struct pair short_record(const char *at, size_t first, size_t second)
{
    size_t json = (first + second) >> 8;
    size_t key_len = (uint8_t)(first ^ -json);

    return (struct pair){{at + SHORT_HEADER, key_len},
                         {at + SHORT_HEADER + key_len, (uint8_t)(second ^ -json)},
                         json};
}

static ALWAYS_INLINE struct pair long_record(const char *at, size_t first)
{
    size_t word = load32(at + 2);
    size_t key_len = (uint8_t)(first - 1) * 64U + word % 64;

    return (struct pair){
        {at + LONG_HEADER, key_len}, {at + LONG_HEADER + key_len, word >> 7}, word >> 6 & 1};
}

/* The record must be valid. It ends where its value ends. */
static ALWAYS_INLINE struct pair record_read(const char *at)
{
    size_t first = (uint8_t)at[0];
    size_t second = (uint8_t)at[1];

    return LIKELY(first + second != UINT8_MAX) ? short_record(at, first, second)
                                               : long_record(at, first);
}

/*
 * Reads the record at the start of `bytes`, which may hold anything, and looks at each length only
 * once. Returns false unless it keeps to the limits and ends within them.
 */
static ALWAYS_INLINE bool record_check(struct slice bytes, size_t max_value, struct pair *pair)
{
    if (UNLIKELY(bytes.len < SHORT_HEADER))
        return false;

    size_t first = (uint8_t)bytes.data[0];
    size_t second = (uint8_t)bytes.data[1];
    if (LIKELY(first + second != UINT8_MAX)) {
        *pair = short_record(bytes.data, first, second);
        return pair->key.len > 0 && SHORT_HEADER + pair->key.len + pair->value.len <= bytes.len;
    }
    if (bytes.len < LONG_HEADER)
        return false;
    *pair = long_record(bytes.data, first);
    return pair->key.len - 1 < MAX_KEY && pair->value.len <= max_value &&
           LONG_HEADER + pair->key.len + pair->value.len <= bytes.len;
}

/*
 * Reads a record only if it is a short one with this size and this length of key, which is quicker.
 */
static ALWAYS_INLINE bool record_is_as_foreseen(const char *at, size_t size, size_t key_len,
                                                struct pair *pair)
{
    if (size > UINT8_MAX || size < SHORT_HEADER + key_len || key_len == 0)
        return false;

    size_t value_len = size - SHORT_HEADER - key_len;
    uint16_t inverted = (uint16_t)(load16(at) ^ (key_len | value_len << 8));
    *pair = (struct pair){
        {at + SHORT_HEADER, key_len}, {at + SHORT_HEADER + key_len, value_len}, inverted & 1};
    return (uint16_t)(inverted + 1) <= 1;
}

static inline uint32_t record_size_at(const char *record)
{
    return (uint32_t)(slice_end(record_read(record).value) - record);
}
