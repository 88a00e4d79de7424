#include "table/storage/codec.h"

#include <errno.h>
#include <stdlib.h>

#include "base/memory.h"

#if HAVE_ZSTD
#include <zdict.h>
#include <zstd.h>
#include <zstd_errors.h>
#endif

#define LEVEL 3
#define MAGIC_SIZE 4
#define MAX_FRAME_HEADER 14 /* without the magic number */
#define AS_IT_IS 0

/* No frame is shorter, so a value up to this size cannot shrink. */
#define SMALLEST_FRAME 6

/* zstd advises a hundred times the dictionary's size. Only the start of a long value is taken. */
#define MAX_SAMPLES (100 * MAX_CODEC_DICTIONARY)
#define MAX_SAMPLE (16 * KIB)

/* The dictionary is in memory twice, so a small table gets a small one. */
#define SAMPLES_PER_DICTIONARY 32

/* zstd allocates for itself, about this much at the most. */
#define TRAINING_MEMORY (12 * MIB)
#define PACKING_MEMORY (2 * MIB)

bool samples_add(struct samples *samples, struct slice value)
{
    size_t size = MIN(value.len, MAX_SAMPLE);

    if (samples->bytes.len + samples->sizes.len >= MAX_SAMPLES || samples->bytes.failed ||
        samples->sizes.failed)
        return false;
    buf_add(&samples->bytes, (struct slice){value.data, size});
    buf_add(&samples->sizes, (struct slice){(const char *)&size, sizeof size});
    return true;
}

void samples_free(struct samples *samples)
{
    buf_free(&samples->bytes);
    buf_free(&samples->sizes);
}

#if HAVE_ZSTD

struct codec {
    ZSTD_DDict *digested;
    size_t size;
    char dictionary[];
};

struct codec *codec_train(const struct samples *samples)
{
    char dictionary[MAX_CODEC_DICTIONARY];
    size_t size = MIN(samples->bytes.len / SAMPLES_PER_DICTIONARY, sizeof dictionary);

    if (samples->bytes.failed || samples->sizes.failed || !memory_admit(TRAINING_MEMORY))
        return NULL;
    size = ZDICT_trainFromBuffer(dictionary, size, samples->bytes.data,
                                 (const void *)samples->sizes.data,
                                 (unsigned)(samples->sizes.len / sizeof(size_t)));
    if (ZSTD_getErrorCode(size) == ZSTD_error_memory_allocation)
        return NULL;
    return codec_new((struct slice){dictionary, ZDICT_isError(size) ? 0 : size});
}

struct codec *codec_new(struct slice dictionary)
{
    struct codec *codec = malloc(sizeof *codec + dictionary.len);

    if (codec == NULL)
        return NULL;
    codec->size = dictionary.len;
    copy_bytes(codec->dictionary, dictionary.data, dictionary.len);
    if ((codec->digested = ZSTD_createDDict(codec->dictionary, codec->size)) != NULL)
        return codec;
    free(codec);
    return NULL;
}

struct slice codec_dictionary(const struct codec *codec)
{
    return (struct slice){codec->dictionary, codec->size};
}

size_t codec_memory(const struct codec *codec)
{
    return codec->size + ZSTD_sizeof_DDict(codec->digested);
}

void codec_free(struct codec *codec)
{
    if (codec != NULL)
        ZSTD_freeDDict(codec->digested);
    free(codec);
}

static bool set_up(struct packer *packer, const struct codec *codec)
{
    if (memory_admit(PACKING_MEMORY) && (packer->state = ZSTD_createCCtx()) != NULL &&
        !ZSTD_isError(ZSTD_CCtx_setParameter(packer->state, ZSTD_c_compressionLevel, LEVEL)) &&
        !ZSTD_isError(ZSTD_CCtx_setParameter(packer->state, ZSTD_c_dictIDFlag, 0)) &&
        !ZSTD_isError(ZSTD_CCtx_loadDictionary(packer->state, codec->dictionary, codec->size)))
        return true;
    packer_free(packer);
    return false;
}

char *codec_pack(const struct codec *codec, struct packer *packer, struct slice value, char *out)
{
    if (value.len > SMALLEST_FRAME) {
        if (packer->state == NULL && !set_up(packer, codec))
            return NULL;

        size_t size =
            ZSTD_compress2(packer->state, out, value.len + PACKING_ROOM, value.data, value.len);
        if (ZSTD_isError(size) && ZSTD_getErrorCode(size) != ZSTD_error_dstSize_tooSmall)
            return NULL;
        if (!ZSTD_isError(size) && (size -= MAGIC_SIZE) < value.len)
            return (char *)memmove(out, out + MAGIC_SIZE, size) + size;
    }
    *out = AS_IT_IS;
    return copy_bytes(out + 1, value.data, value.len);
}

void packer_free(struct packer *packer)
{
    ZSTD_freeCCtx(packer->state);
    packer->state = NULL;
}

/* Returns more than MAX_VALUE if the frame does not tell. */
static uint64_t unpacked_size(struct slice packed)
{
    char head[MAGIC_SIZE + MAX_FRAME_HEADER];
    size_t len = MIN(packed.len, MAX_FRAME_HEADER);

    store32(head, ZSTD_MAGICNUMBER);
    memcpy(head + MAGIC_SIZE, packed.data, len);
    return ZSTD_getFrameContentSize(head, MAGIC_SIZE + len);
}

/* The buffer gets the whole frame, and then the value. */
static int unpack_frame(const struct codec *codec, struct unpacker *unpacker, size_t size,
                        struct slice *value)
{
    struct buf *bytes = &unpacker->bytes;
    char magic[MAGIC_SIZE];

    store32(magic, ZSTD_MAGICNUMBER);
    bytes->len = 0;
    bytes->failed = false;
    buf_add(bytes, (struct slice){magic, sizeof magic});
    buf_add(bytes, *value);

    /* With room to spare, zstd copies in whole vectors up to the end. */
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

struct codec *codec_train(const struct samples *samples)
{
    return codec_new(buf_slice(&samples->bytes));
}

struct codec *codec_new(struct slice dictionary)
{
    (void)dictionary;
    return NULL;
}

struct slice codec_dictionary(const struct codec *codec)
{
    (void)codec;
    abort();
}

size_t codec_memory(const struct codec *codec)
{
    return codec_dictionary(codec).len;
}

void codec_free(struct codec *codec)
{
    (void)codec;
}

char *codec_pack(const struct codec *codec, struct packer *packer, struct slice value, char *out)
{
    (void)codec, (void)packer, (void)value, (void)out;
    abort();
}

void packer_free(struct packer *packer)
{
    (void)packer;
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
