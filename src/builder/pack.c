#include "builder/pack.h"

#include <errno.h>

#include "base/memory.h"

/* The byte before a value that is as it was, the checksum, and a longer header. */
#define MAX_GROWTH (1 + RECORD_CHECKSUM_SIZE + LONG_HEADER - SHORT_HEADER)

#if HAVE_ZSTD

#include <zdict.h>
#include <zstd.h>
#include <zstd_errors.h>

#define LEVEL 3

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

struct samples {
    struct buf bytes, sizes;
};

/* Returns false if there are enough, and it has not taken this one. */
static bool add_sample(void *context, const struct pair *row)
{
    struct samples *samples = context;
    size_t size = MIN(row->value.len, MAX_SAMPLE);

    if (samples->bytes.len + samples->sizes.len >= MAX_SAMPLES || samples->bytes.failed ||
        samples->sizes.failed)
        return false;
    buf_add(&samples->bytes, (struct slice){row->value.data, size});
    buf_add(&samples->sizes, (struct slice){(const char *)&size, sizeof size});
    return true;
}

/* Too few samples give an empty dictionary, which is allowed. */
static struct codec *train_on(const struct samples *samples)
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

/* Rows are in their bins by hash, so the first bins are a fair sample of the whole file. */
int pack_train(const struct staging *staging, struct codec **codec)
{
    struct samples samples = {0};
    int failure = staging_visit(staging, add_sample, &samples);

    if (failure == 0 && (*codec = train_on(&samples)) == NULL)
        failure = ENOMEM;
    buf_free(&samples.bytes);
    buf_free(&samples.sizes);
    return failure;
}

static void end_packing(struct wrapper *wrapper)
{
    ZSTD_freeCCtx(wrapper->zstd);
    wrapper->zstd = NULL;
}

static bool set_up(struct wrapper *wrapper, const struct codec *codec)
{
    if (memory_admit(PACKING_MEMORY) && (wrapper->zstd = ZSTD_createCCtx()) != NULL &&
        !ZSTD_isError(ZSTD_CCtx_setParameter(wrapper->zstd, ZSTD_c_compressionLevel, LEVEL)) &&
        !ZSTD_isError(ZSTD_CCtx_setParameter(wrapper->zstd, ZSTD_c_dictIDFlag, 0)) &&
        !ZSTD_isError(ZSTD_CCtx_loadDictionary(wrapper->zstd, codec->dictionary, codec->size)))
        return true;
    end_packing(wrapper);
    return false;
}

/* Returns the end of the result, which is at most one byte longer, or NULL for lack of memory. */
static char *codec_pack(const struct codec *codec, struct wrapper *wrapper, struct slice value,
                        char *out)
{
    if (value.len > SMALLEST_FRAME) {
        if (wrapper->zstd == NULL && !set_up(wrapper, codec))
            return NULL;

        size_t size =
            ZSTD_compress2(wrapper->zstd, out, value.len + PACKING_ROOM, value.data, value.len);
        if (ZSTD_isError(size) && ZSTD_getErrorCode(size) != ZSTD_error_dstSize_tooSmall)
            return NULL;
        if (!ZSTD_isError(size) && (size -= ZSTD_MAGIC_SIZE) < value.len)
            return (char *)memmove(out, out + ZSTD_MAGIC_SIZE, size) + size;
    }
    *out = AS_IT_IS;
    return copy_bytes(out + 1, value.data, value.len);
}

static bool pack(struct wrapper *wrapper, const struct codec *codec, struct slice *value)
{
    char *start = buf_reserve(&wrapper->packed, value->len + PACKING_ROOM);
    const char *end = start != NULL ? codec_pack(codec, wrapper, *value, start) : NULL;

    if (end != NULL)
        *value = slice_between(start, end);
    return end != NULL;
}

#else

/* Options that need a codec are refused, so there is never one. */
#define pack(wrapper, codec, value) false
#define end_packing(wrapper) (void)0

int pack_train(const struct staging *staging, struct codec **codec)
{
    (void)staging, (void)codec;
    return ENOTSUP;
}

#endif

bool wrap_entries(struct wrapper *wrapper, const struct storage *storage,
                  struct partition_builder *builder)
{
    size_t blank = storage->checked ? RECORD_CHECKSUM_SIZE : 0;
    size_t room = 0;

    for (size_t i = 0; i < builder->count; i++)
        room += builder->entries[i].size + MAX_GROWTH;

    char *at = buf_reserve(&wrapper->records, room);
    if (at == NULL)
        return false;
    for (struct entry *entry = builder->entries; entry < builder->entries + builder->count;
         entry++) {
        struct pair pair = record_read(entry->record);

        if (storage->codec != NULL && pair.value.len > 0 &&
            !pack(wrapper, storage->codec, &pair.value))
            return false;
        entry->record = at;
        at = record_write_header(
            at, &(struct pair){pair.key, {.len = pair.value.len + blank}, pair.json});
        at = copy_bytes(at, pair.key.data, pair.key.len);
        at = copy_bytes(at, pair.value.data, pair.value.len) + blank;
        entry->size = (uint32_t)(at - entry->record);
    }
    return true;
}

void wrapper_free(struct wrapper *wrapper)
{
    end_packing(wrapper);
    buf_free(&wrapper->records);
    buf_free(&wrapper->packed);
}

void seal_records(const struct storage *storage, size_t partition, char *records, size_t size)
{
    for (size_t offset = 0, step; offset < size; offset += step) {
        char *record = records + offset;

        step = *record != PADDING ? record_size_at(record) : 1;
        if (*record != PADDING)
            store32(record + step - RECORD_CHECKSUM_SIZE,
                    record_checksum(storage, (struct position){partition, offset},
                                    (struct slice){record, step - RECORD_CHECKSUM_SIZE}));
    }
}
