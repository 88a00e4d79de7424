/*
 * Packing values one by one with zstd. A value is too short to compress alone, so all of a table's
 * share what zstd calls a dictionary, which is trained on them.
 *
 * A packed value is a zstd frame without its magic number. A value that would not shrink is a zero
 * byte and then itself. No frame starts like that, because ours always state their size.
 */
#pragma once

#include "base/buf.h"
#include "base/limits.h"

#define MAX_CODEC_DICTIONARY (64 * KIB)

#define NO_ZSTD "this phfd was built without zstd; build it with libzstd"

/* The values to train on. It starts zeroed. */
struct samples {
    struct buf bytes, sizes;
};

/* Returns false if it has enough, and has not taken this one. */
bool samples_add(struct samples *samples, struct slice value);
void samples_free(struct samples *samples);

/*
 * A codec is immutable. These return NULL when memory has run out or, for the second, if zstd
 * refuses the dictionary. Too few samples give an empty dictionary, which is allowed.
 */
struct codec *codec_train(const struct samples *samples);
struct codec *codec_new(struct slice dictionary);

struct slice codec_dictionary(const struct codec *codec);
size_t codec_memory(const struct codec *codec);
void codec_free(struct codec *codec);

/* What one thread packs with, always for the same codec. It starts zeroed. */
struct packer {
    void *state;
};

#define PACKING_ROOM 64

/*
 * `out` has PACKING_ROOM bytes more than the value, though the result has at most one more. Returns
 * its end, or NULL when memory has run out.
 */
char *codec_pack(const struct codec *codec, struct packer *packer, struct slice value, char *out);
void packer_free(struct packer *packer);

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
