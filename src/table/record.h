/*
 * An entry as it lies in memory and in snapshots:
 *
 *     varint(key length)  varint(value length * 2 + is JSON)  key  value
 *
 * A key is never empty, so a zero byte between records is padding.
 */
#pragma once

#include "base/bytes.h"
#include "base/compiler.h"
#include "base/limits.h"
#include "base/pair.h"

/* A short record has one byte for each of its lengths. */
#define MAX_SHORT_KEY 0x7f
#define MAX_SHORT_RECORD (2 + MAX_SHORT_KEY + 0x3f)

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
    return varint_size(pair->key.len) + varint_size(pair->value.len * 2 + pair->json) +
           pair->key.len + pair->value.len;
}

/* Returns the record's end. */
static inline char *record_write(char *at, const struct pair *pair)
{
    at = varint_write(at, pair->key.len);
    at = varint_write(at, pair->value.len * 2 + pair->json);
    at = copy_bytes(at, pair->key.data, pair->key.len);
    return copy_bytes(at, pair->value.data, pair->value.len);
}

/* As varint_read(), for a number of up to four bytes that must end before `end`; else NULL. */
static inline const char *varint_check(const char *at, const char *end, uint64_t *number)
{
    *number = 0;
    for (unsigned shift = 0; at < end && shift < 28; shift += 7) {
        uint8_t byte = (uint8_t)*at++;

        *number |= (uint64_t)(byte & 0x7f) << shift;
        if (byte < 0x80)
            return at;
    }
    return NULL;
}

/*
 * Reads the record at the start of `bytes`, which may hold anything, and looks at each length only
 * once. Returns false unless it keeps to the limits and ends within them.
 */
static inline bool record_check(struct slice bytes, size_t max_value, struct pair *pair)
{
    const char *at = bytes.data;
    const char *end = slice_end(bytes);
    uint64_t key_len;
    uint64_t value_word;

    if ((at = varint_check(at, end, &key_len)) == NULL ||
        (at = varint_check(at, end, &value_word)) == NULL || key_len == 0 || key_len > MAX_KEY ||
        value_word / 2 > max_value || key_len + value_word / 2 > (size_t)(end - at))
        return false;
    *pair = (struct pair){{at, key_len}, {at + key_len, value_word / 2}, value_word % 2};
    return true;
}

/* The record must be valid. It ends where its value ends. */
static ALWAYS_INLINE struct pair record_read(const char *at)
{
    uint64_t key_len = (uint8_t)at[0];
    uint64_t value_word = (uint8_t)at[1];

    if (LIKELY((key_len | value_word) < 0x80))
        at += 2;
    else
        at = varint_read(varint_read(at, &key_len), &value_word);
    return (struct pair){{at, key_len}, {at + key_len, value_word / 2}, value_word % 2};
}

static inline uint32_t record_size_at(const char *record)
{
    return (uint32_t)(slice_end(record_read(record).value) - record);
}
