#include "proto/output.h"

#include <stdlib.h>

/* A multiple of three, so that pieces of base64 join up. */
#define PIECE (48 * KIB)

/* A refill takes the next value, and so much of those after it. */
#define REFILL_AHEAD (128 * KIB)

/*
 * A value that is to be inserted at an offset of the text. A splice without an envelope function
 * marks where HTTP chunking starts or stops.
 */
struct splice {
    size_t at;
    struct slice value; /* its data is NULL while it has to be looked up again */
    envelope_fn *choose;
    size_t merged;       /* how much of the value */
    struct claim *claim; /* NULL if the value lies in a table */
};

/* How to get a value again. A splice with a claim owns its value. */
struct claim {
    struct row_source
        source; /* its key is the copy below, and it has a reference to its projection */
    char key[];
};

static struct splice *splice_at(const struct output *output, size_t offset)
{
    return offset < output->splices.len ? (void *)(output->splices.data + offset) : NULL;
}

static struct slice bytes_of(const struct splice *splice)
{
    return (struct slice){(const char *)splice, sizeof *splice};
}

static bool is_missing(const struct splice *splice)
{
    return splice->claim != NULL && splice->value.data == NULL;
}

static bool hold(struct output *output, struct splice *splice, struct slice value)
{
    char *copy = malloc(value.len);

    if (copy == NULL)
        return false;
    splice->value.data = memcpy(copy, value.data, value.len);
    output->held += value.len;
    return true;
}

static void release(struct output *output, struct splice *splice)
{
    if (splice->claim == NULL || is_missing(splice))
        return;
    free((char *)splice->value.data);
    splice->value.data = NULL;
    output->held -= splice->value.len;
}

static void add_claim(struct output *output, struct splice *splice)
{
    struct slice key = output->source->key;
    struct slice value = splice->value;

    if ((splice->claim = malloc(sizeof *splice->claim + key.len)) == NULL) {
        output->splices.failed = true;
        return;
    }
    *splice->claim = (struct claim){*output->source};
    projection_ref(splice->claim->source.projection);
    splice->claim->source.key.data = memcpy(splice->claim->key, key.data, key.len);
    output->key_bytes += sizeof *splice->claim + key.len;
    splice->value.data = NULL;
    if (output->source->may_hold && value.data != NULL && output->held < HELD_BUDGET)
        hold(output, splice, value);
}

static void drop_claim(struct output *output, struct splice *splice)
{
    if (splice->claim == NULL)
        return;
    release(output, splice);
    output->key_bytes -= sizeof *splice->claim + splice->claim->source.key.len;
    projection_unref(splice->claim->source.projection);
    free(splice->claim);
    splice->claim = NULL;
}

static void drop_splices(struct output *output, size_t at)
{
    for (struct splice *splice; (splice = splice_at(output, at)); at += sizeof *splice)
        drop_claim(output, splice);
}

void output_splice(struct output *output, struct slice value, envelope_fn *choose)
{
    struct splice *splice = buf_add_zeros(&output->splices, sizeof *splice);

    if (splice == NULL)
        return;
    *splice = (struct splice){output->text.len, value, .choose = choose};
    if (output->source != NULL && choose != NULL)
        add_claim(output, splice);
}

void output_rewind(struct output *output, struct mark mark)
{
    drop_splices(output, mark.splices);
    output->text.len = mark.text;
    output->splices.len = mark.splices;
}

void output_chunk(struct output *output, struct mark mark)
{
    buf_insert(&output->splices, mark.splices, bytes_of(&(struct splice){.at = mark.text}));
    output_splice(output, SLICE(""), NULL);
}

void output_insert(struct output *output, struct mark mark, struct slice bytes)
{
    struct splice *splice;

    buf_insert(&output->text, mark.text, bytes);
    for (size_t offset = mark.splices; (splice = splice_at(output, offset));
         offset += sizeof *splice)
        splice->at += bytes.len;
}

static void merge_value(struct output *output, struct splice *splice)
{
    struct slice piece = slice_from(splice->value, splice->merged);

    piece.len = MIN(piece.len, PIECE);
    if (splice->merged == 0) {
        output->envelope = splice->choose(splice->value);
        buf_add(&output->wire, output->envelope.before);
    }
    output_encode(&output->wire, output->envelope.encoding, piece);
    splice->merged += piece.len;
    if (splice->merged == splice->value.len) {
        buf_add(&output->wire, output->envelope.after);
        drop_claim(output, splice);
        output->next_splice += sizeof *splice;
    }
}

/* Frames what output->wire holds from `start` on as one HTTP chunk. */
static void close_chunk(struct output *output, size_t start)
{
    char size[sizeof "ffffffffffffffff\r\n"];
    char *at = size + sizeof size - 2;

    if (!output->chunking || output->wire.len == start)
        return;
    memcpy(at, "\r\n", 2); /* NOLINT(bugprone-not-null-terminated-result) */
    for (size_t len = output->wire.len - start; len > 0; len /= 16)
        *--at = "0123456789abcdef"[len % 16];
    buf_insert(&output->wire, start, slice_between(at, size + sizeof size));
    buf_add(&output->wire, SLICE("\r\n"));
}

static bool all_merged(const struct output *output)
{
    return output->sent == output->text.len && output->next_splice == output->splices.len;
}

static void merge(struct output *output)
{
    size_t chunk = 0;

    output->wire.len = output->wire_sent = 0;
    while (output->wire.len < PIECE && !all_merged(output) && !output_failed(output)) {
        struct splice *splice = splice_at(output, output->next_splice);
        size_t text = MIN((splice != NULL ? splice->at : output->text.len) - output->sent, PIECE);

        if (text > 0 || splice == NULL) {
            buf_add(&output->wire, (struct slice){output->text.data + output->sent, text});
            output->sent += text;
        } else if (is_missing(splice)) {
            break;
        } else if (splice->choose != NULL) {
            merge_value(output, splice);
        } else {
            close_chunk(output, chunk);
            if (output->chunking)
                buf_add(&output->wire, SLICE("0\r\n\r\n"));
            output->chunking = !output->chunking;
            output->next_splice += sizeof *splice;
            chunk = output->wire.len;
        }
    }
    close_chunk(output, chunk);
}

struct slice output_peek(struct output *output)
{
    if (LIKELY(!output_borrows(output)))
        return slice_from(buf_slice(&output->text), output->sent);
    if (output->wire_sent == output->wire.len)
        merge(output);
    return slice_from(buf_slice(&output->wire), output->wire_sent);
}

void output_sent(struct output *output, size_t len)
{
    *(output_borrows(output) ? &output->wire_sent : &output->sent) += len;
    if (!all_merged(output) || output->wire_sent < output->wire.len)
        return;
    output->text.len = output->sent = 0;
    if (UNLIKELY(output_borrows(output))) {
        buf_free(&output->splices);
        buf_free(&output->wire);
        output->next_splice = output->wire_sent = 0;
    }
}

bool output_is_starved(const struct output *output)
{
    const struct splice *splice = splice_at(output, output->next_splice);

    return splice != NULL && is_missing(splice) && splice->at == output->sent &&
           output->wire_sent == output->wire.len;
}

size_t output_refill_size(const struct output *output)
{
    return splice_at(output, output->next_splice)->value.len + REFILL_AHEAD;
}

static bool fetch_listed(const struct row_source *source, struct slice *value,
                         struct workspace *workspace)
{
    struct table_cursor cursor = {workspace, .projection = source->projection};
    struct pair row = {0};
    bool found = table_resume(source->table, &cursor, source->bookmark) &&
                 table_next(source->table, &cursor, &row);

    *value = row.value;
    return found;
}

bool output_refill(struct output *output, struct workspace *workspace)
{
    struct lookup lookups[LOOKUP_BATCH];
    const struct table *tables[LOOKUP_BATCH];
    struct asking asking = {lookups, 0, workspace, .tables = tables};
    struct splice *splices[LOOKUP_BATCH];
    struct splice *splice;
    size_t room = output_refill_size(output);
    size_t count = 0;
    bool refilled = true;

    for (size_t at = output->next_splice;
         count < LOOKUP_BATCH && (splice = splice_at(output, at)) != NULL &&
         splice->value.len <= room;
         at += sizeof *splice) {
        room -= splice->value.len;
        if (!is_missing(splice))
            continue;
        splices[count++] = splice;
        lookups[asking.count].key = splice->claim->source.key;
        tables[asking.count] = splice->claim->source.table;
        asking.count += !splice->claim->source.is_listed;
    }
    for (size_t i = 0, asked = 0; refilled && i < count; i++) {
        const struct row_source *source = &splices[i]->claim->source;
        struct slice value = {0};

        asking.projection = source->projection;
        if (source->is_listed)
            refilled = fetch_listed(source, &value, workspace);
        else if ((refilled = table_answer(&asking, asked, MAX_VALUE) && lookups[asked].found))
            value = lookups[asked++].value;
        refilled =
            refilled && value.len == splices[i]->value.len && hold(output, splices[i], value);
    }
    workspace_end(workspace);
    return refilled;
}

void output_shed(struct output *output)
{
    struct splice *splice;

    for (size_t at = output->next_splice; (splice = splice_at(output, at)); at += sizeof *splice)
        release(output, splice);
}

size_t output_borrowed_size(const struct output *output)
{
    const struct splice *splice;
    size_t left = 0;

    for (size_t at = output->next_splice; (splice = splice_at(output, at)); at += sizeof *splice)
        left += splice->value.len - splice->merged;
    return left;
}

bool output_detach(struct output *output, struct workspace *workspace)
{
    struct buf copy = {0};
    bool is_whole = true;

    while (is_whole && !output_is_empty(output) && !output_failed(output)) {
        struct slice next = output_peek(output);

        buf_add(&copy, next);
        output_sent(output, next.len);
        is_whole = !output_is_starved(output) || output_refill(output, workspace);
    }
    copy.failed |= output_failed(output);
    output_free(output);
    output->text = copy;
    return is_whole;
}

size_t output_memory(const struct output *output)
{
    return output->text.capacity + output->splices.capacity + output->wire.capacity +
           output->key_bytes;
}

void output_free(struct output *output)
{
    drop_splices(output, 0);
    buf_free(&output->text);
    buf_free(&output->splices);
    buf_free(&output->wire);
    *output = (struct output){0};
}
