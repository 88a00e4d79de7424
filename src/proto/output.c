#include "proto/output.h"

/* A multiple of three, so that pieces of base64 join up. */
#define PIECE (48 * KIB)

/*
 * A value that is to be inserted at an offset of the text. A splice without an envelope function
 * marks where HTTP chunking starts or stops.
 */
struct splice {
    size_t at;
    struct slice value;
    envelope_fn *choose;
};

static struct splice *splice_at(const struct output *output, size_t offset)
{
    return offset < output->splices.len ? (void *)(output->splices.data + offset) : NULL;
}

static struct slice bytes_of(const struct splice *splice)
{
    return (struct slice){(const char *)splice, sizeof *splice};
}

void output_splice(struct output *output, struct slice value, envelope_fn *choose)
{
    buf_add(&output->splices, bytes_of(&(struct splice){output->text.len, value, choose}));
}

void output_rewind(struct output *output, struct mark mark)
{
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
    struct slice piece = {splice->value.data, MIN(splice->value.len, PIECE)};

    if (!output->envelope_open) {
        output->envelope = splice->choose(splice->value);
        buf_add(&output->wire, output->envelope.before);
    }
    output_encode(&output->wire, output->envelope.encoding, piece);
    splice->value = slice_from(splice->value, piece.len);
    output->envelope_open = splice->value.len > 0;
    if (!output->envelope_open) {
        buf_add(&output->wire, output->envelope.after);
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

bool output_detach(struct output *output, size_t limit)
{
    const struct splice *splice;
    struct buf copy = {0};
    size_t left = 0;

    for (size_t at = output->next_splice; (splice = splice_at(output, at)); at += sizeof *splice)
        left += splice->value.len;
    if (left > limit)
        return false;
    while (!output_is_empty(output) && !output_failed(output)) {
        struct slice next = output_peek(output);

        buf_add(&copy, next);
        output_sent(output, next.len);
    }
    copy.failed |= output_failed(output);
    output_free(output);
    output->text = copy;
    return true;
}

size_t output_memory(const struct output *output)
{
    return output->text.capacity + output->splices.capacity + output->wire.capacity;
}

void output_free(struct output *output)
{
    buf_free(&output->text);
    buf_free(&output->splices);
    buf_free(&output->wire);
    *output = (struct output){0};
}
