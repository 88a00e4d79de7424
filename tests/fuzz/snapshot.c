/* Snapshots, with their checksums put right so that the checks behind those are reached. */
#include "fuzz.h"

#include <errno.h>

#include "base/hash.h"
#include "base/random.h"
#include "table/explain.h"
#include "table/snapshot.h"
#include "table/storage/access.h"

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
    if (offset + 4 > size)
        return;
    if (load32(file + 12) & 4) { /* a zstd dictionary comes first */
        size_t len = 4 + (size_t)load32(file + offset);

        if (len + 8 > size - offset)
            return;
        store64(file + offset + len, hash_bytes((struct slice){file + offset, len}, 0));
        offset += len + 8;
    }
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

/* Whatever is accepted must be safe to ask anything of. */
static void exercise(const struct table *table)
{
    struct workspace workspace = {0};
    struct table_cursor cursor = {0};
    struct buf text = {0};
    struct pair pair;
    uint64_t rows = 0;

    while (access_next(table, &cursor, &pair, &workspace))
        rows++;
    assert(rows == table_info(table).keys || workspace.failure == EBADMSG);
    for (uint64_t i = 0; i < 256; i++) {
        uint64_t key = random_nth(1, i);
        struct lookup lookup = {.key = {(const char *)&key, sizeof key}};

        workspace_begin(&workspace);
        access_begin_lookups(table, &lookup, 1, &workspace);
        workspace_read(&workspace);
        assert(!access_end_lookup(table, &lookup, MAX_VALUE, &workspace) || !lookup.found);
        if (i < 4)
            table_explain(table, lookup.key, &text);
    }
    workspace_free(&workspace);
    buf_free(&text);
}

static void take(const struct snapshot_input *input, int fd)
{
    struct error error;
    struct snapshot_reader *reader = snapshot_open(input, &error);

    if (reader != NULL && snapshot_info(reader).engine != NULL) {
        struct storage_options options = {.on_disk = snapshot_info(reader).on_disk,
                                          .packed = snapshot_info(reader).packed};
        struct table *table = snapshot_take(reader, options, fd, &error);

        if (table != NULL)
            exercise(table);
        table_unref(table);
    }
    snapshot_close(reader);
}

static void read_rows(const struct snapshot_input *input)
{
    struct error error;
    struct snapshot_reader *reader = snapshot_open(input, &error);
    struct pair pair;

    while (reader != NULL && snapshot_next(reader, &pair, &error) && pair.key.len > 0)
        assert(pair.key.len <= MAX_KEY && pair.value.len <= MAX_VALUE);
    snapshot_close(reader);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    char *copy = memcpy(malloc(size + 1), data, size);
    struct slice file = {copy, size};
    struct snapshot_input input = {read_at, &file, 1, &(struct progress){0}, true};

    reseal(copy, size);

    int fd = memory_file(file).fd;
    take(&input, fd);
    read_rows(&input);
    close(fd);
    free(copy);
    return 0;
}
