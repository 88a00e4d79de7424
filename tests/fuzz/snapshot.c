/* Snapshots of versions 1 and 3 with their checksums put right, and any others as they are. */
#include "fuzz.h"

#include "base/bytes.h"
#include "source/source.h"

static void reseal(char *file, size_t size)
{
    enum {
        HEAD = 56,
        DIRECTORY = 64,
        ROW = 32
    };

    if (size < DIRECTORY || load32(file + 8) % 2 == 0)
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

static bool check_row(void *context, const struct pair *pair, uint64_t line, struct error *error)
{
    (void)context, (void)line, (void)error;
    assert(pair->key.len > 0 && pair->key.len <= MAX_KEY && pair->value.len <= MAX_VALUE);
    return true;
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    char *copy = memcpy(malloc(size + 1), data, size);
    struct source_options options = {0};
    struct progress progress = {0};
    struct error error = {0};

    reseal(copy, size);

    struct memory_file file = memory_file((struct slice){copy, size});
    struct source *source = source_open(file.path, NULL, &options, &progress, &error);
    bool good = source != NULL && source_read(source, check_row, NULL, &error);
    assert(good || slice_starts(slice_of(error.text), slice_of(file.path)));
    source_close(source);
    close(file.fd);
    free(copy);
    return 0;
}
