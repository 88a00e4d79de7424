/*
 * One client's conversation, and what every protocol shares: the batched lookup, the checks before
 * it, errors and counters. A session and its desk belong to one thread.
 */
#pragma once

#include "catalog/catalog.h"
#include "proto/output.h"
#include "proto/traffic.h"

struct ask;

/* Writes the reply to one lookup, straight to session->output. */
typedef void answerer(struct session *session, const struct ask *ask, const struct lookup *lookup);

struct ask {
    const struct served *served;
    answerer *answer;
    unsigned style;       /* the protocol's own, */
    struct slice context; /* like this */
};

/* What a worker serves its sessions with. Set the first four members and zero the rest. */
struct desk {
    struct catalog *catalog;
    const struct traffic *traffic;
    struct counts *counts;
    size_t worker;

    struct view *view; /* held */
    bool stopping;

    size_t pending;
    struct lookup lookups[LOOKUP_BATCH];
    struct ask asks[LOOKUP_BATCH];

    time_t date_time;
    char date[40]; /* as HTTP has it */

    struct slice words[MAX_REQUEST_KEYS + 2]; /* of the request in hand: a command, a table, keys */
};

/* Takes up the newest view, and lets go of the old one. */
void desk_refresh(struct desk *desk);

void desk_close(struct desk *desk);

enum role {
    ROLE_NONE,
    ROLE_READ,
    ROLE_ADMIN,
};

/* How a client came in. */
struct door {
    size_t protocol;
    bool local;   /* a loopback or Unix listener */
    bool vouched; /* a Unix socket, or a client certificate */
};

struct session {
    struct desk *desk;
    const struct protocol *protocol;
    struct protocol_counts *counts;
    struct door door;
    void *state;
    size_t state_memory; /* what the state holds on the heap */

    enum role role;
    uint64_t role_serial; /* of the view that it was worked out for */
    struct buf token;

    struct output output;
    struct view *pinned;    /* held while the output borrows from it */
    struct reload *awaited; /* no request is served until this has finished */
    bool closing;           /* none is served any more */
    bool last_call;         /* the daemon is stopping, and has read all that this client sent */
};

/* For the network. */

bool session_open(struct session *session, struct desk *desk, struct door door);

/* Serves requests while it can. Call it with the output empty. Returns the bytes that it used. */
size_t session_serve(struct session *session, char *in, size_t len);

/* Whether it stopped for some other reason than the want of input. */
static inline bool session_is_paused(const struct session *session)
{
    return session->closing || session->awaited != NULL || output_is_full(&session->output);
}

/* Answers the awaited reload if it has finished, or in any case if `give_up` is set. */
void session_resume(struct session *session, bool give_up);

/* Call when the output has stopped borrowing. */
void session_drained(struct session *session);

void session_close(struct session *session);

/* For protocols. Those that return false or NULL have written an error. */

static inline void session_count(struct session *session)
{
    counter_add(&session->counts->requests, 1);
}

/* Looks up what has been asked, and writes the answers. */
void session_flush(struct session *session);

/* Queues a lookup that session_admits(). The key must stay in place until the next flush. */
static inline void session_ask(struct session *session, struct slice key, struct ask ask)
{
    struct desk *desk = session->desk;

    desk->lookups[desk->pending].key = key;
    desk->asks[desk->pending] = ask;
    if (++desk->pending == LOOKUP_BATCH)
        session_flush(session);
}

/* Where to write any other reply: after the answers that are owed. */
static inline struct buf *session_reply(struct session *session)
{
    session_flush(session);
    return &session->output.text;
}

PRINTF_LIKE(3, 4)
void session_fail(struct session *session, enum fault fault, const char *format, ...);

/* The same, when framing is lost: nothing more is read. */
#define session_abort(session, ...) ((session)->closing = true, session_fail(session, __VA_ARGS__))

/* What the holder of this token may do here. */
enum role session_role_for(const struct session *session, struct slice token);

/* Keeps the token if it is good. It is checked again after each reload. Writes no error. */
bool session_authenticate(struct session *session, struct slice token);

bool session_may(struct session *session, enum role needed);

bool session_is_ready(struct session *session);

/* The table, if the client may read and the daemon is ready. */
const struct served *session_table(struct session *session, struct slice name);

void session_refuse_key(struct session *session, struct slice key);

/* Whether the key may be looked up: a miss would mean that it is not in the table. */
static inline bool session_admits(struct session *session, const struct served *served,
                                  struct slice key)
{
    if (LIKELY(key.len <= MAX_KEY && view_owns(session->desk->view, served, key)))
        return true;
    session_refuse_key(session, key);
    return false;
}

/* The same for a whole request, which is answered entirely or not at all. */
bool session_admits_count(struct session *session, size_t count);
bool session_admits_all(struct session *session, const struct served *served,
                        const struct slice *keys, size_t count);

/*
 * Pipelines are mostly one request over and over, with another key. So once a lookup has been
 * asked, a protocol may look for more that start with the same bytes, and skip to the key. This
 * asks one, and is false when it is time to stop.
 */
static inline bool session_ask_again(struct session *session, struct slice key, struct ask ask)
{
    session_count(session);
    if (session_admits(session, ask.served, key))
        session_ask(session, key, ask);
    return !output_is_full(&session->output);
}

/* For protocols with one namespace: the default table's key, or else TABLE:KEY. Admits the key. */
const struct served *session_route(struct session *session, struct slice *key);

struct reload_request {
    const struct slice *tables;
    size_t count;
    bool rollback, dry_run, force;
};

/* Has the loader carry it out; the protocol's reloaded() or refuse() is called when it has. */
void session_reload(struct session *session, struct reload_request request);
