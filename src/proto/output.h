/*
 * The replies that a connection is owed. Past a budget, a value is not copied but spliced in by
 * reference, and encoded piece by piece as the client reads. So a request for ten thousand huge
 * values costs little memory, and protocols need no state to resume from. The table must stay
 * alive while output_borrows() says so.
 *
 * A table that is not direct has no value to refer to. There the output holds copies, up to a
 * second budget. Past that it keeps only the key, and the value is looked up again when its turn
 * comes.
 */
#pragma once

#include "base/base64.h"
#include "base/json.h"
#include "base/limits.h"
#include "catalog/generation.h"

#define OUTPUT_BUDGET (128 * KIB)
#define HELD_BUDGET (4 * MIB)
#define SHORT_VALUE 64 /* is copied whatever the budget */

enum encoding {
    ENCODING_NONE,
    ENCODING_JSON,
    ENCODING_BASE64,
};

/* How a value is sent: what comes before it, how it is encoded, and what follows it. */
struct envelope {
    struct slice before;
    enum encoding encoding;
    struct slice after;
};

/*
 * Chooses a value's envelope. That may mean reading all of the value, so it is put off until the
 * value is about to be sent.
 */
typedef struct envelope envelope_fn(struct slice value);

static inline struct envelope envelope_none(struct slice value)
{
    (void)value;
    return (struct envelope){0};
}

struct row_source {
    const struct table *table;
    struct projection *projection; /* or NULL */
    struct slice key;
    bool may_hold;  /* there is room for a copy of its value */
    bool is_listed; /* the row has a bookmark and no key, since a pattern might find another row */
    uint64_t bookmark;
};

/*
 * A zeroed output is empty. After output_peek(), nothing may be added until all of it has been
 * sent.
 */
struct output {
    struct buf text; /* protocols add to this */
    size_t sent;

    struct buf splices;
    size_t next_splice;
    struct envelope envelope; /* of the next splice, if that is partly merged */
    bool chunking;
    struct buf wire; /* text and splices, merged */
    size_t wire_sent;

    const struct row_source *source; /* set this while adding a value that will not last */
    size_t held, key_bytes;          /* what the copies of such values and of their keys take */
};

static ALWAYS_INLINE void output_encode(struct buf *out, enum encoding encoding, struct slice value)
{
    if (encoding == ENCODING_NONE)
        buf_add(out, value);
    else if (encoding == ENCODING_JSON)
        json_add_escaped(out, value);
    else
        base64_encode(out, value);
}

void output_splice(struct output *output, struct slice value, envelope_fn *choose);

static inline bool output_copies(const struct output *output, struct slice value)
{
    return value.len <= SHORT_VALUE || output->text.len + value.len <= OUTPUT_BUDGET;
}

/* A longer value than this is spliced. With a source, that may be done without its data. */
static inline size_t output_copy_limit(const struct output *output)
{
    return MAX(OUTPUT_BUDGET - MIN(output->text.len, OUTPUT_BUDGET), SHORT_VALUE);
}

/* Whether so many bytes can be written at the end of the text as it is, and within the budget. */
static inline bool output_has_room(const struct output *output, size_t len)
{
    return output->text.len + len < MIN(output->text.capacity, OUTPUT_BUDGET);
}

static ALWAYS_INLINE void output_value(struct output *output, struct slice value,
                                       envelope_fn *choose)
{
    if (UNLIKELY(!output_copies(output, value))) {
        output_splice(output, value, choose);
        return;
    }

    struct envelope envelope = choose(value);
    if (envelope.before.len > 0)
        buf_add(&output->text, envelope.before);
    output_encode(&output->text, envelope.encoding, value);
    if (envelope.after.len > 0)
        buf_add(&output->text, envelope.after);
}

static inline bool output_borrows(const struct output *output)
{
    return output->splices.len > 0;
}

static inline bool output_is_empty(const struct output *output)
{
    return output->text.len == 0 && !output_borrows(output);
}

/* A session serves no more requests until a full output has been sent. */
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

/*
 * Returns the next bytes to send, which stay the same until output_sent() is called. There are none
 * while the output is starved.
 */
struct slice output_peek(struct output *output);
void output_sent(struct output *output, size_t len);

/* Whether nothing more can be sent until output_refill() has been called. */
bool output_is_starved(const struct output *output);

/* The most that output_refill() will hold. The output is starved. */
size_t output_refill_size(const struct output *output);

/* Looks up the next values again. If it fails, the replies cannot be finished. */
bool output_refill(struct output *output, struct workspace *workspace);

/* Frees the copies of values, all of which can be looked up again. */
void output_shed(struct output *output);

/* How many bytes of values are still to be sent. */
size_t output_borrowed_size(const struct output *output);

/*
 * Copies those values, so that the output no longer refers to a table. It fails as a refill does.
 */
bool output_detach(struct output *output, struct workspace *workspace);

/* It leaves out output->held. */
size_t output_memory(const struct output *output);
void output_free(struct output *output);
