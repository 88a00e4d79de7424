/*
 * Unpacking values that were packed one by one with zstd. A value is too short to compress alone,
 * so all of a table's share what zstd calls a dictionary, which is trained on them.
 *
 * A packed value is a zstd frame without its magic number. A value that would not shrink is a zero
 * byte and then itself. No frame starts like that, because ours always state their size.
 */
#pragma once

#include "base/buf.h"
#include "base/limits.h"

#define MAX_CODEC_DICTIONARY (64 * KIB)

#define ZSTD_MAGIC_SIZE 4
#define AS_IT_IS 0

/* With so much room to spare, zstd copies in whole vectors up to the end. */
#define PACKING_ROOM 64

#define NO_ZSTD "this phfd was built without zstd; build it with libzstd"

/* It is immutable. */
struct codec {
    void *digested;
    size_t memory;
    size_t size;
    char dictionary[];
};

/* Returns NULL when memory has run out, or if zstd refuses the dictionary. It may be empty. */
struct codec *codec_new(struct slice dictionary);
void codec_free(struct codec *codec);

/* What one thread unpacks with, for any codec. It starts zeroed. */
struct unpacker {
    void *state;
    struct buf bytes;
};

/*
 * Replaces the value with one that lasts until the next call. If that is longer than `wanted`, it
 * may get only its length, and NULL for its data. Returns 0, ENOMEM or EBADMSG.
 */
int codec_unpack(const struct codec *codec, struct unpacker *unpacker, size_t wanted,
                 struct slice *value);
void unpacker_free(struct unpacker *unpacker);
