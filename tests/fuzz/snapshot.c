/* Snapshots, with their checksums put right so that the checks behind those are reached. */
#include "fuzz.h"

#include "base/hash.h"
#include "base/random.h"
#include "table/snapshot.h"

static void reseal(char *file, size_t size)
{
    enum {
        HEAD = 56,
        DIRECTORY = 64,
        ROW = 32
    };

    if (size < DIRECTORY)
        return;
    store64(file + HEAD, hash_bytes((struct slice){file, HEAD}, 0));

    size_t rows = (size_t)ROW << load32(file + 36) % 11;
    size_t offset = DIRECTORY + rows + 8;
    if (offset > size)
        return;
    for (char *row = file + DIRECTORY; row < file + DIRECTORY + rows; row += ROW) {
        size_t len = (size_t)load32(row + 24) + load32(row + 28);

        if (len > size - offset)
            break;
        store64(row + 8, hash_bytes((struct slice){file + offset, len}, 0));
        offset += len;
    }
    store64(file + DIRECTORY + rows, hash_bytes((struct slice){file + DIRECTORY, rows}, 0));
}

static bool read_at(void *context, uint64_t offset, void *out, size_t *len, struct error *error)
{
    const struct slice *file = context;

    (void)error;
    offset = MIN(offset, file->len);
    *len = MIN(*len, file->len - offset);
    memcpy(out, file->data + offset, *len);
    return true;
}

/* Whatever is accepted must be safe to ask anything of, and agree with itself. */
static void exercise(const struct table *table)
{
    struct difference difference = table_compare(table, table, &(struct progress){0});
    struct buf text = {0};

    assert(difference.added + difference.removed + difference.changed == 0);
    for (uint64_t i = 0; i < 256; i++) {
        uint64_t key = random_nth(1, i);
        struct lookup lookup = {.key = {(const char *)&key, sizeof key}};

        table_lookup(table, &lookup, 1);
        assert(!lookup.found);
        if (i < 4)
            table_explain(table, lookup.key, &text);
    }
    buf_free(&text);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    char *copy = memcpy(malloc(size + 1), data, size);
    struct slice file = {copy, size};
    struct progress progress = {0};
    struct error error;

    reseal(copy, size);

    struct table *table =
        snapshot_read(&(struct snapshot_input){read_at, &file, 1, &progress}, &error);
    if (table != NULL && table_info(table).engine != NULL)
        exercise(table);
    table_unref(table);
    free(copy);
    return 0;
}
