#include "match/snapshot.h"

#include <errno.h>

#include "base/files/replace.h"
#include "base/hash.h"
#include "base/magic.h"
#include "match/dictionary.h"
#include "match/kinds.h"
#include "table/engines/engines.h"
#include "table/record.h"

#define FORMAT_VERSION 2
#define NAME_SIZE 16
#define SIZE_SIZE 4

/* A block ends with the row that takes it past this size. */
#define BLOCK_SIZE (256 * KIB)
#define MAX_BLOCK (BLOCK_SIZE + MAX_KEY + MAX_VALUE + 16)

/* Where the other fields of the header lie. */
enum {
    HEAD_RULES = 12,
    HEAD_MATCH = 32,
    HEAD_FOLD_CASE = 48,
};

/* Each checksum is the seed of the next, so that blocks cannot go missing or change places. */
static bool write_checked(struct buf *bytes, uint64_t *checksum, snapshot_sink *sink, void *context)
{
    char *at = buf_add_zeros(bytes, SNAPSHOT_CHECKSUM_SIZE);

    if (bytes->failed) {
        errno = ENOMEM;
        return false;
    }
    store64(at, *checksum = hash_bytes(slice_between(bytes->data, at), *checksum));
    return sink(context, buf_slice(bytes));
}

static void add_head(const struct dictionary *dictionary, struct buf *out)
{
    char head[SNAPSHOT_HEAD_SIZE] = SNAPSHOT_MAGIC;

    store32(head + HEAD_VERSION, FORMAT_VERSION);
    store32(head + HEAD_RULES, dictionary->rules);
    strncpy(head + HEAD_ENGINE, dictionary->info.engine, NAME_SIZE - 1);
    strncpy(head + HEAD_MATCH, dictionary->match->name, NAME_SIZE - 1);
    store32(head + HEAD_FOLD_CASE, dictionary->info.fold_case);
    buf_add(out, (struct slice){head, sizeof head});
}

static void fill_block(const struct dictionary *dictionary, struct dictionary_cursor *cursor,
                       struct buf *block)
{
    struct pair pair;

    block->len = 0;
    buf_add_zeros(block, SIZE_SIZE);
    while (!block->failed && block->len < BLOCK_SIZE &&
           dictionary_next(dictionary, cursor, &pair)) {
        char *at = buf_reserve(block, record_size(&pair));

        if (at != NULL)
            buf_commit(block, record_write(at, &pair));
    }
    if (!block->failed && block->data != NULL)
        store32(block->data, (uint32_t)(block->len - SIZE_SIZE));
}

bool dictionary_stream(const struct dictionary *dictionary, snapshot_sink *sink, void *context)
{
    struct dictionary_cursor cursor = {0};
    struct buf block = {0};
    uint64_t checksum = 0;

    if (dictionary_is_exact(dictionary))
        return snapshot_stream(dictionary->table, sink, context);
    add_head(dictionary, &block);

    bool written = write_checked(&block, &checksum, sink, context);
    while (written &&
           block.len > SIZE_SIZE + SNAPSHOT_CHECKSUM_SIZE) { /* an empty block ends the file */
        fill_block(dictionary, &cursor, &block);
        written = write_checked(&block, &checksum, sink, context);
    }
    buf_free(&block);
    return written;
}

bool dictionary_link(const struct dictionary *dictionary, const char *path, mode_t mode)
{
    int fd = dictionary_is_exact(dictionary) ? snapshot_file(dictionary->table) : -1;

    return fd >= 0 && replace_by_link(path, mode, fd);
}

static bool write_to_fd(void *fd, struct slice bytes)
{
    return write_all(*(int *)fd, bytes);
}

bool dictionary_write(const struct dictionary *dictionary, int fd)
{
    return dictionary_stream(dictionary, write_to_fd, &fd);
}

bool snapshot_has_rows(struct slice start)
{
    return start.len >= HEAD_RULES && slice_starts(start, SLICE(SNAPSHOT_MAGIC)) &&
           load32(start.data + HEAD_VERSION) == FORMAT_VERSION;
}

static bool read_more(struct row_snapshot *snapshot, size_t size, struct error *error)
{
    char *at = buf_reserve(&snapshot->block, size);

    if (at == NULL)
        return error_no_memory(error);
    if (!snapshot_read_exactly(snapshot->input, snapshot->offset, at, size, error))
        return false;
    snapshot->offset += size;
    snapshot->block.len += size;
    return true;
}

static bool read_checked(struct row_snapshot *snapshot, size_t size, struct error *error)
{
    if (!read_more(snapshot, size + SNAPSHOT_CHECKSUM_SIZE, error))
        return false;

    struct slice bytes = {snapshot->block.data, snapshot->block.len - SNAPSHOT_CHECKSUM_SIZE};
    snapshot->checksum = hash_bytes(bytes, snapshot->checksum);
    return snapshot->checksum == load64(slice_end(bytes)) ||
           snapshot_damaged(error, "a checksum is wrong");
}

static struct slice name_at(const char *field)
{
    return (struct slice){field, strnlen(field, NAME_SIZE)};
}

bool row_snapshot_open(struct row_snapshot *snapshot, struct error *error)
{
    if (!read_checked(snapshot, SNAPSHOT_HEAD_SIZE, error))
        return false;

    const char *head = snapshot->block.data;
    uint32_t fold = load32(head + HEAD_FOLD_CASE);
    snapshot->match = match_named(name_at(head + HEAD_MATCH));
    snapshot->rules = load32(head + HEAD_RULES);
    snapshot->engine = engine_named(name_at(head + HEAD_ENGINE));
    if (snapshot->match == NULL || snapshot->rules > ALL_RULES || fold_name(fold) == NULL)
        return error_set(
            error, "the snapshot needs a kind of matching that this release lacks; upgrade phfd");
    snapshot->fold_case = (enum fold)fold;
    return true;
}

static bool read_block(struct row_snapshot *snapshot, struct error *error)
{
    snapshot->block.len = 0;
    if (!read_more(snapshot, SIZE_SIZE, error))
        return false;

    size_t size = load32(snapshot->block.data);
    if (size > MAX_BLOCK)
        return snapshot_damaged(error, "a block is too large");
    if (!read_checked(snapshot, size, error))
        return false;
    snapshot->rest = (struct slice){snapshot->block.data + SIZE_SIZE, size};
    return size > 0 || snapshot_check_end(snapshot->input, snapshot->offset, error);
}

bool row_snapshot_next(struct row_snapshot *snapshot, struct pair *pair, struct error *error)
{
    struct slice *rest = &snapshot->rest;

    *pair = (struct pair){0};
    if (rest->len == 0 && !read_block(snapshot, error))
        return false;
    if (rest->len == 0)
        return true;

    const char *end = record_check(rest->data, slice_end(*rest), MAX_VALUE);
    if (end != NULL)
        *pair = record_read(rest->data);
    if (end == NULL || is_exception(pair->value, pair->json))
        return snapshot_damaged(error, "its records make no sense");
    *rest = slice_between(end, slice_end(*rest));
    return true;
}

void row_snapshot_close(struct row_snapshot *snapshot)
{
    buf_free(&snapshot->block);
}
