/* CRC-16/XMODEM. Its polynomial has so few terms that a byte takes three shifts and no table. */
#include "catalog/routing.h"
static uint16_t crc16(uint16_t crc, struct slice bytes)
{
    for (size_t i = 0; i < bytes.len; i++) {
        unsigned top = (crc >> 8) ^ (uint8_t)bytes.data[i];

        top ^= top >> 4;
        crc = (uint16_t)((unsigned)crc << 8 ^ top << 12 ^ top << 5 ^ top);
    }
    return crc;
}

/* What lies between the first "{" and the next "}", if there is such a pair. */
static struct slice hash_tag(struct slice key)
{
    slice_cut(&key, '{');
    return slice_has(key, '}') ? slice_cut(&key, '}') : SLICE("");
}

unsigned slot_of(const char *table, struct slice key)
{
    struct slice tag = hash_tag(key); /* a table's name has no braces */

    if (tag.len > 0)
        return crc16(0, tag) % SLOTS;
    return crc16(table != NULL ? crc16(crc16(0, slice_of(table)), SLICE(":")) : 0, key) % SLOTS;
}
