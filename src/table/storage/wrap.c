#include "table/storage/wrap.h"

#include "base/hash_inline.h"

/* The byte before a value that is as it was, the checksum, and one more byte of length. */
#define MAX_GROWTH (1 + RECORD_CHECKSUM_SIZE + 1)

static bool pack(struct wrapper *wrapper, const struct codec *codec, struct slice *value)
{
    char *start = buf_reserve(&wrapper->packed, value->len + PACKING_ROOM);
    const char *end = start != NULL ? codec_pack(codec, &wrapper->packer, *value, start) : NULL;

    if (end != NULL)
        *value = slice_between(start, end);
    return end != NULL;
}

bool wrap_entries(struct wrapper *wrapper, const struct storage *storage,
                  struct part_builder *builder)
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

        if (storage->codec != NULL && !pack(wrapper, storage->codec, &pair.value))
            return false;
        entry->record = at;
        at = varint_write(at, pair.key.len);
        at = varint_write(at, (pair.value.len + blank) * 2 + pair.json);
        at = copy_bytes(at, pair.key.data, pair.key.len);
        at = copy_bytes(at, pair.value.data, pair.value.len) + blank;
        entry->size = (uint32_t)(at - entry->record);
    }
    return true;
}

void wrapper_free(struct wrapper *wrapper)
{
    packer_free(&wrapper->packer);
    buf_free(&wrapper->records);
    buf_free(&wrapper->packed);
}

static uint32_t checksum_of(const char *record, size_t size, uint64_t seed)
{
    return (uint32_t)hash_inline((struct slice){record, size - RECORD_CHECKSUM_SIZE}, seed);
}

void seal_records(const struct table *table, size_t part, char *records, size_t size)
{
    for (size_t offset = 0, step; offset < size; offset += step) {
        char *record = records + offset;

        step = *record != 0 ? record_size_at(record) : 1;
        if (*record != 0)
            store32(record + step - RECORD_CHECKSUM_SIZE,
                    checksum_of(record, step, record_seed(table, part, offset)));
    }
}

size_t open_record(const struct table *table, uint64_t seed, struct slice bytes, struct pair *pair)
{
    const char *end = record_check(bytes.data, slice_end(bytes), table_max_value(table));

    if (end == NULL)
        return 0;

    size_t size = (size_t)(end - bytes.data);
    *pair = record_read(bytes.data);
    if (table->storage == NULL || !table->storage->checked)
        return size;
    if (pair->value.len < RECORD_CHECKSUM_SIZE ||
        load32(end - RECORD_CHECKSUM_SIZE) != checksum_of(bytes.data, size, seed))
        return 0;
    pair->value.len -= RECORD_CHECKSUM_SIZE;
    return size;
}
