/* Redis's serialisation protocol, versions 2 and 3: reading commands and writing replies. */
#pragma once

#include "proto/session.h"

/* session->state. */
struct resp_state {
    bool resp3;
    uint64_t id; /* 0 until someone asks */
    struct buf name;
    uint64_t sum; /* of the EXISTS in hand */

    bool queueing; /* between MULTI and EXEC */
    bool spoilt;   /* a command was refused meanwhile */
    struct buf queue;
    size_t queued, queued_keys;
};

/* Its words are in desk->words; a count beyond what fits there has only the first of them. */
struct resp_command {
    const struct slice *words;
    size_t count;
    bool is_inline;
};

/* As a protocol's take(), but only reads. A command may have no words. */
size_t resp_read(struct session *session, char *in, size_t len, struct resp_command *command);

/* A type's mark, a number and CRLF. */
static inline void resp_add_head(struct buf *out, char type, uint64_t number)
{
    char *at = buf_reserve(out, MAX_DIGITS + 3);

    if (at != NULL) {
        *at = type;
        buf_commit(out, PUT(write_number(at + 1, number), "\r\n"));
    }
}

/* The most that a bulk string takes beyond its text. */
#define RESP_BULK_EXTRA (MAX_DIGITS + 5)

static ALWAYS_INLINE char *resp_write_bulk(char *at, struct slice text)
{
    at = PUT(write_number(PUT(at, "$"), text.len), "\r\n");
    return PUT(copy_bytes(at, text.data, text.len), "\r\n");
}

static inline void resp_add_bulk(struct buf *out, struct slice text)
{
    char *at = buf_reserve(out, text.len + RESP_BULK_EXTRA);

    if (at != NULL)
        buf_commit(out, resp_write_bulk(at, text));
}

static inline void resp_add_null(struct session *session)
{
    const struct resp_state *state = session->state;

    buf_add(&session->output.text, state->resp3 ? SLICE("_\r\n") : SLICE("$-1\r\n"));
}

/* These two come after the answers that are owed. */
void resp_reply_map(struct session *session, size_t pairs);

static inline void resp_reply_ok(struct session *session)
{
    buf_add(session_reply(session), SLICE("+OK\r\n"));
}

/* An error in Redis's own words, which clients match on. `text` is printable. */
void resp_reply_error(struct session *session, enum fault fault, const char *text);
