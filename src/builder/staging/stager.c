#include <stdlib.h>

#include "base/memory.h"
#include "base/threads/threads.h"
#include "builder/patch/incremental.h"
#include "builder/staging/staging.h"

#define BATCH_ROWS 2048
#define BATCH_SIZE (128 * KIB)
#define PREFETCH_ROWS 12

struct batch {
    size_t count, used;
    struct row_layout rows[BATCH_ROWS + PREFETCH_ROWS];
    uint64_t hashes[BATCH_ROWS];
    char bytes[BATCH_SIZE];
};

struct stager {
    struct staging *staging;
    struct marks *marks;
    bool has_helper;
    bool failed; /* while there is a helper, only it uses this */
    struct helper helper;
    struct relay relay;
    struct batch batch;   /* the one that is being filled */
    struct batch slots[]; /* copies that wait for the helper */
};

static bool is_comparing(const struct stager *stager)
{
    return stager->marks != NULL && !marks_are_futile(stager->marks);
}

static bool compare(struct marks *marks, const struct batch *batch)
{
    const char *row = batch->bytes;

    for (size_t i = 0; i < batch->count; row += batch->rows[i++].size)
        if (!marks_add(marks, batch->hashes[i], row))
            return false;
    return marks_flush(marks);
}

static bool put_in_bins(struct staging *staging, const struct batch *batch)
{
    const char *row = batch->bytes;

    for (size_t i = 0; i < batch->count; row += batch->rows[i++].size) {
        const char *later = staging->bins[batch->rows[i + PREFETCH_ROWS].bin].next;

        if (later != NULL)
            __builtin_prefetch(later + CACHE_LINE - 1, 1);

        char *room = staging_reserve(staging, batch->rows[i]);
        if (room == NULL)
            return false;
        copy_bytes(room, row, batch->rows[i].size);
    }
    return true;
}

static bool empty_batch(struct stager *stager, struct batch *batch)
{
    bool done =
        is_comparing(stager) ? compare(stager->marks, batch) : put_in_bins(stager->staging, batch);

    batch->count = batch->used = 0;
    return done;
}

static void *empty_batches(void *context)
{
    struct stager *stager = context;

    for (size_t slot; !stager->failed && relay_await_filled(&stager->relay, &slot);) {
        if ((stager->failed = !empty_batch(stager, &stager->slots[slot])))
            relay_close(&stager->relay);
        else
            relay_mark_emptied(&stager->relay);
    }
    return NULL;
}

struct stager *stager_new(struct staging *staging, struct marks *marks, bool with_thread)
{
    size_t size = sizeof(struct stager) + (with_thread ? RELAY_SLOTS : 0) * sizeof(struct batch);
    struct stager *stager = memory_admit(size) ? calloc(1, size) : NULL;

    if (stager == NULL)
        return NULL;
    stager->staging = staging;
    stager->marks = marks;
    stager->relay = RELAY_INIT;
    stager->has_helper = with_thread && helper_start(&stager->helper, empty_batches, stager);
    return stager;
}

static bool hand_over(struct stager *stager)
{
    size_t slot;

    if (!stager->has_helper)
        return empty_batch(stager, &stager->batch);
    if (!relay_await_empty(&stager->relay, &slot))
        return false;

    /* Filling the slot row by row would wait for each line to come from the other core's cache. */
    memcpy(&stager->slots[slot], &stager->batch,
           offsetof(struct batch, bytes) + stager->batch.used);
    relay_mark_filled(&stager->relay);
    stager->batch.count = stager->batch.used = 0;
    return true;
}

static void dismiss_helper(struct stager *stager)
{
    if (!stager->has_helper)
        return;
    relay_close(&stager->relay);
    helper_join(&stager->helper);
    stager->has_helper = false;
}

bool stager_finish(struct stager *stager)
{
    dismiss_helper(stager);
    return !stager->failed && empty_batch(stager, &stager->batch);
}

bool stager_add(struct stager *stager, uint64_t hash, const struct pair *pair, uint64_t line)
{
    struct row_layout layout = staging_layout_of(hash, pair, line);

    /* A file with such rows has few of them for its size, and can do without the helper. */
    if (UNLIKELY(layout.size > BATCH_SIZE))
        return stager_finish(stager) &&
               (is_comparing(stager) ? marks_add_now(stager->marks, hash, pair, line)
                                     : staging_add(stager->staging, hash, pair, line));
    if (UNLIKELY(stager->batch.count == BATCH_ROWS ||
                 stager->batch.used + layout.size > BATCH_SIZE) &&
        !hand_over(stager))
        return false;

    struct batch *batch = &stager->batch;
    staging_write_row(batch->bytes + batch->used, pair, line);
    batch->hashes[batch->count] = hash;
    batch->rows[batch->count++] = layout;
    batch->used += layout.size;
    return true;
}

void stager_free(struct stager *stager)
{
    if (stager != NULL)
        dismiss_helper(stager);
    free(stager);
}
