/* Redis's serialisation protocol, versions 2 and 3: reading commands and writing replies. */
#pragma once

#include "proto/session.h"

/* This is session->state for RESP. */
struct resp_state {
    bool resp3;
    uint64_t id; /* 0 until HELLO or CLIENT ID needs it */
    struct buf name;
    char library[16], version[16]; /* as CLIENT SETINFO has given them; they may be cut short */
    uint64_t sum;                  /* the hits of the EXISTS that is being answered */

    bool queueing;       /* between MULTI and EXEC */
    bool aborted;        /* a command was refused since MULTI */
    struct buf queue;    /* the commands, as arrays of bulk strings */
    struct buf handlers; /* a pointer to the handler of each */
    size_t queued_keys;
};

/*
 * The words are in worker->words. If there are more than fit there, `count` includes those that
 * were left out.
 */
struct resp_command {
    const struct slice *words;
    size_t count;
    bool is_inline;
};

/* Answers one command. The number of its arguments has been checked. */
typedef void resp_handler(struct session *session, struct resp_command command);

/* Reads one command and returns its size, or 0 if it is incomplete. A command may have no words. */
size_t resp_read(struct session *session, char *in, size_t len, struct resp_command *command);

/* Writes a header such as "*3" or ":1", with its CRLF. */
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

/* A bulk string whose text lies in a table, and so need not be copied. */
static inline void resp_add_value(struct output *output, struct slice value)
{
    resp_add_head(&output->text, '$', value.len);
    output_value(output, value, envelope_none);
    buf_add(&output->text, SLICE("\r\n"));
}

static inline void resp_add_null(struct session *session)
{
    const struct resp_state *state = session->state;

    buf_add(&session->output.text, state->resp3 ? SLICE("_\r\n") : SLICE("$-1\r\n"));
}

/* These first write the answers to any queued lookups, so that replies stay in order. */
void resp_reply_map(struct session *session, size_t pairs);
void resp_reply_set(struct session *session, size_t members);

/* Sends text that is meant for people, as a verbatim string in RESP3, and frees it. */
void resp_reply_text(struct session *session, struct buf *text);

static inline void resp_reply_ok(struct session *session)
{
    buf_add(session_reply(session), SLICE("+OK\r\n"));
}

/* An error in Redis's own words, which clients match on. `text` is printable. */
void resp_reply_error(struct session *session, enum fault fault, const char *text);

void resp_refuse_subcommand(struct session *session, struct resp_command command);
