/*
 * memcached, read-only. This file picks the text or the binary protocol, and how to tell a failure.
 */
#include "proto/memcache/common.h"

/*
 * libmemcached, which PHP and pylibmc use, reports any error reply to a get as a miss. The only
 * failure that it passes on is a connection that closes without a reply.
 */
static bool fails_by_closing(const struct session *session, enum fault fault)
{
    const struct memcache_state *state = session->state;
    enum choice closes = session->worker->server->memcache_closes;

    if (!state->may_be_libmemcached && fault != FAULT_OVERLOADED)
        return false;
    return closes != CHOICE_UNSET
               ? closes == CHOICE_YES
               : fault != FAULT_BAD_REQUEST && fault != FAULT_TOO_LARGE && fault != FAULT_TIMEOUT;
}

static void write_error(struct session *session, enum fault fault, const char *message)
{
    const struct memcache_state *state = session->state;

    if (fails_by_closing(session, fault))
        session->closing = true;
    else if (state->dialect == MEMCACHE_BINARY)
        memcache_write_binary_error(session, fault, message);
    else
        memcache_write_text_error(session, fault, message);
}

/* Later requests may have been taken since, so the state goes back to this one for a moment. */
static bool write_late_error(struct session *session, const struct pending_lookup *pending,
                             enum fault fault, const char *message)
{
    struct memcache_state *state = session->state;
    struct memcache_state latest = *state;
    bool was_closing = session->closing;

    (state->dialect == MEMCACHE_TEXT ? memcache_recall_text : memcache_recall_binary)(state,
                                                                                      pending);
    session->closing = false;
    write_error(session, fault, message);

    bool goes_on = !session->closing;
    *state = latest;
    session->closing = was_closing;
    return goes_on;
}

static size_t take(struct session *session, char *in, size_t len)
{
    struct memcache_state *state = session->state;
    size_t skipped = MIN(state->skip, len);

    if (UNLIKELY(skipped > 0)) {
        state->skip -= skipped;
        return skipped;
    }
    if (UNLIKELY(state->dialect == MEMCACHE_UNKNOWN))
        state->dialect = (uint8_t)in[0] == MEMCACHE_REQUEST_MAGIC ? MEMCACHE_BINARY : MEMCACHE_TEXT;
    return state->dialect == MEMCACHE_TEXT ? memcache_take_text(session, in, len)
                                           : memcache_take_binary(session, in, len);
}

const struct protocol memcache_protocol = {
    .service = {.name = "memcache", .help = "memcached clients"},
    .state_size = sizeof(struct memcache_state),
    .may_idle = true,
    .waits_for_tables = true,
    .take = take,
    .write_error = write_error,
    .write_late_error = write_late_error,
};
