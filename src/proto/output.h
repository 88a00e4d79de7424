/*
 * The replies that a connection is owed. Past a budget, a value is not copied but spliced in by
 * reference, and encoded piece by piece as the client reads. So a request for ten thousand huge
 * values costs little memory, and protocols need no state to resume from. The table must stay
 * alive while output_borrows() says so.
 */
#pragma once

#include "base/buf.h"
#include "base/limits.h"

#define OUTPUT_BUDGET (128 * KIB)

enum encoding {
    ENCODING_NONE,
    ENCODING_JSON,
    ENCODING_BASE64,
};

/* How a value goes on the wire. */
struct dress {
    struct slice before;
    enum encoding encoding;
    struct slice after;
};

/* Called once for a value, when its turn comes, as it may have to read all of it. */
typedef struct dress dresser(struct slice value);

struct dress dress_bare(struct slice value);

/* All zeros is empty. Nothing may be added between output_peek() and the output's emptying. */
struct output {
    struct buf text; /* protocols add to this */
    size_t sent;

    struct buf splices;
    size_t next_splice;
    bool dressed; /* that splice is under way, in this dress */
    struct dress dress;
    bool chunking;
    struct buf wire; /* text and splices, merged */
    size_t wire_sent;
};

void output_encode(struct buf *out, enum encoding encoding, struct slice value);
void output_splice(struct output *output, struct slice value, dresser *choose);

static inline bool output_copies(const struct output *output, struct slice value)
{
    return value.len <= 64 || output->text.len + value.len <= OUTPUT_BUDGET;
}

/* Whether so many bytes can be written at the end of the text as it is, and within the budget. */
static inline bool output_has_room(const struct output *output, size_t len)
{
    return output->text.len + len < LESSER(output->text.capacity, OUTPUT_BUDGET);
}

static ALWAYS_INLINE void output_value(struct output *output, struct slice value, dresser *choose)
{
    if (UNLIKELY(!output_copies(output, value))) {
        output_splice(output, value, choose);
        return;
    }

    struct dress dress = choose(value);
    buf_add(&output->text, dress.before);
    output_encode(&output->text, dress.encoding, value);
    buf_add(&output->text, dress.after);
}

static inline bool output_borrows(const struct output *output)
{
    return output->splices.len > 0;
}

static inline bool output_is_empty(const struct output *output)
{
    return output->text.len == 0 && !output_borrows(output);
}

/* Serve no more requests until it has been sent. */
static inline bool output_is_full(const struct output *output)
{
    return output->text.len >= OUTPUT_BUDGET || output_borrows(output);
}

/* Memory ran out, and the replies have holes. */
static inline bool output_failed(const struct output *output)
{
    return output->text.failed || output->splices.failed || output->wire.failed;
}

/* A place in the output, for replies whose head depends on their body. */
struct mark {
    size_t text, splices;
};

static inline struct mark output_mark(const struct output *output)
{
    return (struct mark){output->text.len, output->splices.len};
}

void output_rewind(struct output *output, struct mark mark);

/* Sends all that follows the mark as an HTTP chunked body. */
void output_chunk(struct output *output, struct mark mark);

void output_insert(struct output *output, struct mark mark, struct slice bytes);

/* The next bytes to send; the same ones until output_sent() says otherwise. */
struct slice output_peek(struct output *output);
void output_sent(struct output *output, size_t len);

/* Ends the borrowing by copying, if the values that are left come to at most `most` bytes. */
bool output_detach(struct output *output, size_t most);

size_t output_memory(const struct output *output);
void output_free(struct output *output);
