/*
 * A snapshot of any kind, whose checksums are put right so that the checks behind those are
 * reached. It is used straight from its bytes, with nothing verified, and then loaded as the daemon
 * does.
 */
#include "fuzz.h"

#include <errno.h>

#include "builder/snapshot/read.h"
#include "table/columns/projection.h"
#include "table/engines/engine.h"

static void reseal(char *file, size_t size)
{
    size_t count = load32(file + HEAD_SECTIONS);
    size_t end = FRONT_DIRECTORY + count * ROW_SIZE + load32(file + HEAD_DICTIONARY_SIZE) +
                 (size < FRONT_DIRECTORY ? 0 : load32(file + FRONT_COLUMNS_SIZE)) +
                 (load32(file + HEAD_VERSION) < SNAPSHOT_VERSION ? 0 : LABEL_SIZE);
    size_t offset = padded_size(end + CHECKSUM_SIZE);

    store64(file + HEAD_CHECKSUM, hash_bytes((struct slice){file, HEAD_CHECKSUM}, 0));
    if (offset > size)
        return;
    for (char *row = file + FRONT_DIRECTORY; count > 0; count--, row += ROW_SIZE) {
        size_t len = load64(row + ROW_BYTES);

        if (len > size - offset)
            break;
        store64(row + ROW_CHECKSUM, hash_bytes((struct slice){file + offset, len}, 0));
        offset += padded_size(len);
    }
    store64(file + end, hash_bytes((struct slice){file, end}, 0));
}

static void ask_for_fields(const struct table *table, struct slice key, struct buf *text)
{
    const struct columns *columns = table_info(table).columns;
    struct slice paths[] = {columns->count > 0 ? columns->all[0].name : SLICE("a"), SLICE("b.0")};
    struct workspace workspace = {0};
    struct field field;

    for (size_t count = 1; count <= 2 && field_resolve(columns, paths[count - 1], &field);
         count++) {
        struct projection *projection =
            projection_new(columns, count == 1 ? render_field : render_object, 0, paths, count);
        struct lookup lookup = {.key = key};
        struct asking asking = {&lookup, 1, &workspace, table, .projection = projection};

        if (table_answer(&asking, 0, MAX_VALUE) && lookup.found)
            buf_add(text, lookup.value);
        projection_unref(projection);
    }
    workspace_free(&workspace);
}

static void ask(const struct table *table, struct slice key, bool explains)
{
    struct workspace workspace = {0};
    struct lookup lookup = {.key = key};
    struct key_text room;
    struct buf text = {0};

    if (!table_answer(&(struct asking){&lookup, 1, &workspace, .table = table}, 0, MAX_VALUE)) {
        assert(workspace.failure == EBADMSG);
    } else if (lookup.found) {
        buf_add(&text, lookup.value);
        buf_add(&text, table_matched(table, &lookup, &room));
    }
    ask_for_fields(table, key, &text);
    if (explains && (table->engine == NULL || table->engine->explain != NULL))
        table_explain(table, key, &text);
    workspace_free(&workspace);
    buf_free(&text);
}

/* Whatever is accepted must be safe to ask anything of. Returns whether it has all of its rows. */
static bool exercise(const struct table *table)
{
    static const char *const keys[] = {"k",
                                       "0",
                                       "-5",
                                       "10.1.2.3",
                                       "255.255.255.255",
                                       "::1",
                                       "2001:db8::1",
                                       "a.b.example.com",
                                       "u+x@example.com"};
    struct workspace workspace = {0};
    struct table_cursor cursor = {.workspace = &workspace};
    struct pair pair;
    uint64_t rows = 0;

    for (; table_next(table, &cursor, &pair); rows++) {
        struct slice rest = pair.key;

        if (rows < 64)
            ask(table, slice_cut(&rest, slice_has(pair.key, '/') ? '/' : '-'), rows < 2);
    }
    for (size_t i = 0; i < COUNT_OF(keys); i++) {
        ask(table, slice_of(keys[i]), true);
        if (table_resume(table, &cursor, 7 * i * MAX_PARTITIONS))
            table_next(table, &cursor, &pair);
    }
    workspace_free(&workspace);
    return rows == table_info(table).keys || workspace.failure == EBADMSG;
}

static bool read_at(void *fd, uint64_t offset, void *out, size_t *len, struct error *error)
{
    (void)error;
    *len = (size_t)pread(*(int *)fd, out, *len, (off_t)offset);
    return true;
}

static void load(struct slice bytes, struct error *error)
{
    struct progress progress = {0};
    struct snapshot snapshot;
    int fd = memory_file(bytes).fd;

    if (snapshot_open(&snapshot, bytes, error)) {
        struct table_info info = table_info(snapshot.table);
        struct build_options options = {.match = info.match,
                                        .storage = {info.on_disk, .packed = info.packed},
                                        .threads = 1,
                                        .progress = &progress};

        if (snapshot_load(&snapshot, &(struct snapshot_input){read_at, &fd, true, fd}, &options,
                          error))
            assert(exercise(snapshot.table));
    }
    table_unref(snapshot.table);
    close(fd);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    struct error error;

    size -= size % SECTION_ALIGNMENT;
    if (size == 0)
        return 0;

    char *copy = memcpy(aligned_alloc(SECTION_ALIGNMENT, size), data, size);
    reseal(copy, size);

    struct table *table = snapshot_map((struct slice){copy, size}, false, &error);
    if (table != NULL) {
        exercise(table);
        load((struct slice){copy, size}, &error);
    }
    table_unref(table);
    free(copy);
    return 0;
}
