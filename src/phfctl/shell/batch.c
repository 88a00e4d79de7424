#include "phfctl/shell/batch.h"

#include <inttypes.h>

#include "base/base64.h"
#include "base/log.h"

/*
 * The daemon reads this much ahead while we are not reading its replies, so neither waits for the
 * other.
 */
#define MAX_BYTES (128 * KIB)
#define MAX_KEYS 2048

/* In the batch's bytes, the row follows the key. */
struct waiting {
    size_t key_len, row_len;
    uint64_t line;
};

static struct slice take_key(struct slice *bytes, struct waiting waiting)
{
    struct slice key = {bytes->data, waiting.key_len};

    *bytes = slice_from(*bytes, waiting.key_len + waiting.row_len);
    return key;
}

static enum exit_status hand_on(const struct key_batch *batch, const struct lookup *lookup,
                                struct waiting key)
{
    struct slice row = {slice_end(lookup->key), key.row_len};

    return batch->take(batch->context, lookup, row, key.line) ? EXIT_DONE : EXIT_FAILED;
}

static enum exit_status ask_daemon(struct key_batch *batch, const struct waiting *keys,
                                   size_t count)
{
    struct client *client = &batch->operand->client;
    struct slice bytes = buf_slice(&batch->bytes);

    for (size_t i = 0; i < count; i++) {
        struct slice key = take_key(&bytes, keys[i]);

        if (key.len == 0)
            continue;
        buf_add(&client->request, batch->needs_types ? SLICE("TYPED ") : SLICE("GET64 "));
        buf_add(&client->request, slice_of(batch->operand->served));
        buf_add_byte(&client->request, ' ');
        base64_encode(&client->request, key);
        buf_add_byte(&client->request, '\n');
    }

    enum exit_status status = client_send(client);
    bytes = buf_slice(&batch->bytes);
    client->place = batch->place;
    for (size_t i = 0; status == EXIT_DONE && i < count; i++) {
        struct lookup lookup = {.key = take_key(&bytes, keys[i])};

        client->line = keys[i].line;
        if (lookup.key.len == 0 ||
            (status = operand_read_value(batch->operand, &lookup)) == EXIT_DONE)
            status = hand_on(batch, &lookup, keys[i]);
    }
    return status;
}

/* For any other key, a miss might be a false one. */
static bool can_be_asked(const struct table *table, struct slice key)
{
    return key.len > 0 && key.len <= MAX_KEY && table_accepts(table, key);
}

static enum exit_status pass_over(const struct key_batch *batch, const struct table *table,
                                  struct slice key, struct waiting waiting)
{
    if (key.len == 0)
        return hand_on(batch, &(struct lookup){.key = key}, waiting);

    const char *needed = key.len > MAX_KEY ? "of at most 4 KiB" : table_info(table).match->accepted;
    if (batch->place == NULL)
        return log_failure(EXIT_FAILED, "key %s is not %s, as the table needs", QUOTED(key),
                           needed);
    return log_failure(EXIT_FAILED,
                       "%s:%" PRIu64 ": key %s is not %s, as the table needs; mend the row%s",
                       batch->place, waiting.line, QUOTED(key), needed,
                       batch->projection != NULL ? ", or check --on" : "");
}

static enum exit_status answer(struct key_batch *batch, struct lookup *lookups,
                               const struct waiting *keys, size_t count)
{
    const struct table *table = batch->operand->file.loaded.table;
    struct workspace *workspace = &batch->operand->workspace;
    struct asking asking = {lookups, count, workspace, table, .projection = batch->projection};
    enum exit_status status = EXIT_DONE;

    for (size_t i = 0; status == EXIT_DONE && i < count; i++) {
        if (!table_answer(&asking, i, MAX_VALUE))
            return log_failure(EXIT_FAILED, "the table cannot be read for the key %s: %s",
                               QUOTED(lookups[i].key), storage_cause(workspace->failure));
        status = hand_on(batch, &lookups[i], keys[i]);
    }
    workspace_end(workspace);
    return status;
}

static enum exit_status ask_table(struct key_batch *batch, const struct waiting *keys, size_t count)
{
    const struct table *table = batch->operand->file.loaded.table;
    struct slice bytes = buf_slice(&batch->bytes);
    enum exit_status status = EXIT_DONE;
    struct lookup lookups[LOOKUP_BATCH];
    size_t held = 0;

    for (size_t i = 0; status == EXIT_DONE && i < count; i++) {
        struct slice key = take_key(&bytes, keys[i]);
        bool is_asked = can_be_asked(table, key);

        lookups[held].key = key;
        held += is_asked ? 1 : 0;
        if (is_asked && held < LOOKUP_BATCH && i + 1 < count)
            continue;
        status = answer(batch, lookups, keys + (is_asked ? i + 1 : i) - held, held);
        held = 0;
        if (status == EXIT_DONE && !is_asked)
            status = pass_over(batch, table, key, keys[i]);
    }
    return status;
}

bool batch_flush(struct key_batch *batch)
{
    const struct waiting *keys = (const void *)batch->waiting.data;
    size_t count = batch->waiting.len / sizeof *keys;

    if (batch->status == EXIT_DONE && (batch->waiting.failed || batch->bytes.failed))
        batch->status = log_failure(EXIT_FAILED, "out of memory");
    if (batch->status == EXIT_DONE && count > 0)
        batch->status =
            (batch->operand->served != NULL ? ask_daemon : ask_table)(batch, keys, count);
    batch->waiting.len = batch->bytes.len = 0;
    return batch->status == EXIT_DONE;
}

bool batch_add(struct key_batch *batch, struct slice key, struct slice row, uint64_t line)
{
    struct waiting waiting = {key.len, row.len, line};

    buf_add(&batch->waiting, (struct slice){(const char *)&waiting, sizeof waiting});
    buf_add(&batch->bytes, key);
    buf_add(&batch->bytes, row);
    return (batch->bytes.len < MAX_BYTES && batch->waiting.len < MAX_KEYS * sizeof waiting) ||
           batch_flush(batch);
}

void batch_free(struct key_batch *batch)
{
    buf_free(&batch->waiting);
    buf_free(&batch->bytes);
}
