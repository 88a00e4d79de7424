#include "table/storage/codec.h"

#include <errno.h>
#include <stdlib.h>

#include "base/bytes.h"

#if HAVE_ZSTD

#include <zstd.h>

#define MAX_FRAME_HEADER 14 /* without the magic number */

struct codec *codec_new(struct slice dictionary)
{
    struct codec *codec = malloc(sizeof *codec + dictionary.len);

    if (codec == NULL)
        return NULL;
    codec->size = dictionary.len;
    copy_bytes(codec->dictionary, dictionary.data, dictionary.len);
    codec->digested = ZSTD_createDDict(codec->dictionary, codec->size);
    codec->memory = codec->size + ZSTD_sizeof_DDict(codec->digested);
    if (codec->digested != NULL)
        return codec;
    free(codec);
    return NULL;
}

void codec_free(struct codec *codec)
{
    if (codec != NULL)
        ZSTD_freeDDict(codec->digested);
    free(codec);
}

/* Returns more than MAX_VALUE if the frame does not tell. */
static uint64_t unpacked_size(struct slice packed)
{
    char head[ZSTD_MAGIC_SIZE + MAX_FRAME_HEADER];
    size_t len = MIN(packed.len, MAX_FRAME_HEADER);

    store32(head, ZSTD_MAGICNUMBER);
    memcpy(head + ZSTD_MAGIC_SIZE, packed.data, len);
    return ZSTD_getFrameContentSize(head, ZSTD_MAGIC_SIZE + len);
}

/* The buffer gets the whole frame, and then the value. */
static int unpack_frame(const struct codec *codec, struct unpacker *unpacker, size_t size,
                        struct slice *value)
{
    struct buf *bytes = &unpacker->bytes;
    char magic[ZSTD_MAGIC_SIZE];

    store32(magic, ZSTD_MAGICNUMBER);
    bytes->len = 0;
    bytes->failed = false;
    buf_add(bytes, (struct slice){magic, sizeof magic});
    buf_add(bytes, *value);

    char *out = buf_reserve(bytes, size + PACKING_ROOM);
    if (bytes->failed || (unpacker->state == NULL && (unpacker->state = ZSTD_createDCtx()) == NULL))
        return ENOMEM;
    *value = (struct slice){out, size};
    return ZSTD_decompress_usingDDict(unpacker->state, out, size + PACKING_ROOM, bytes->data,
                                      bytes->len, codec->digested) == size
               ? 0
               : EBADMSG;
}

int codec_unpack(const struct codec *codec, struct unpacker *unpacker, size_t wanted,
                 struct slice *value)
{
    if (value->len > 0 && value->data[0] == AS_IT_IS) {
        *value = slice_from(*value, 1);
        return 0;
    }

    uint64_t size = unpacked_size(*value);
    if (size > MAX_VALUE)
        return EBADMSG;
    if (size <= wanted)
        return unpack_frame(codec, unpacker, size, value);
    *value = (struct slice){NULL, size};
    return 0;
}

void unpacker_free(struct unpacker *unpacker)
{
    ZSTD_freeDCtx(unpacker->state);
    buf_free(&unpacker->bytes);
    unpacker->state = NULL;
}

#else

/* Options and snapshots that need a codec are refused, so there is never one. */

struct codec *codec_new(struct slice dictionary)
{
    (void)dictionary;
    return NULL;
}

void codec_free(struct codec *codec)
{
    (void)codec;
}

int codec_unpack(const struct codec *codec, struct unpacker *unpacker, size_t wanted,
                 struct slice *value)
{
    (void)codec, (void)unpacker, (void)wanted, (void)value;
    abort();
}

void unpacker_free(struct unpacker *unpacker)
{
    (void)unpacker;
}

#endif
