/*
 * One client's conversation, and what all protocols share: the batched lookup, errors and counters.
 * A session and its worker context belong to one thread.
 */
#pragma once

#include "proto/access.h"
#include "proto/fields.h"
#include "proto/output.h"
#include "proto/protocol.h"
#include "proto/tracking.h"
#include "proto/traffic.h"
#include "reload/loader.h"

struct pending_lookup;

/* Writes the reply to one lookup, straight to session->output. */
typedef void reply_fn(struct session *session, const struct pending_lookup *pending,
                      const struct lookup *lookup);

struct pending_lookup {
    const struct table_entry *entry;
    reply_fn *reply;
    unsigned style;       /* any number that the reply function needs */
    bool needs_no_data;   /* the reply tells at most the value's length */
    bool rewrites_value;  /* the reply needs the value's data at once */
    struct slice context; /* any text that it needs, such as the key as it was sent */
};

/* Enough for an address or a number as text. */
#define KEY_ROOM 48

struct lookup_failure {
    const struct table_entry *entry;
    int cause;         /* an errno value */
    const char *layer; /* the member at fault, if the table is layered; else NULL */
};

/* What all the sessions of one worker share. Set the first six members and zero the rest. */
struct worker_context {
    struct loader *loader;
    struct catalog *catalog;
    const struct traffic *traffic;
    struct counts *counts;
    const struct server_config *server; /* as it was at the start */
    size_t index;

    struct view *view; /* the worker has a reference to it */
    bool stopping;

    uint64_t requests_before; /* the counter of requests, less those of this call */
    size_t pending_count;
    struct lookup lookups[LOOKUP_BATCH];
    struct pending_lookup pending[LOOKUP_BATCH];
    char key_rooms[LOOKUP_BATCH][KEY_ROOM];
    struct field_entries fields;
    struct buf location; /* of the redirect that is being answered */

    /* These are for tables that are not direct, and are of use only within one call. */
    struct workspace workspace;
    bool is_crowded;    /* the network layer has no room for more copies of values */
    size_t value_bytes; /* of the values that have been found */
    struct batch_state {
        bool is_open;
        struct mark start;
        struct lookup_failure failure; /* it has no table unless a lookup has failed */
    } batch;
    bool is_cut; /* a failure has ended the session, and what follows `cut` must not be sent */
    struct mark cut;

    time_t date_time;
    char date[40]; /* date_time, formatted for HTTP's Date header */

    /* The words of the current request: a command, a table and its keys. */
    struct slice words[MAX_REQUEST_KEYS + 2];
};

/* Takes up the newest view, and lets go of the old one. */
void worker_context_refresh(struct worker_context *worker);

/* Makes a context stand in for another of the same thread. It takes no reference to the view. */
void worker_context_follow(struct worker_context *worker, const struct worker_context *other);

/* The first lets go of the view too. The second is for a context that only stood in. */
void worker_context_close(struct worker_context *worker);
void worker_context_free(struct worker_context *worker);

struct session {
    struct worker_context *worker;
    const struct protocol *protocol;
    struct protocol_counts *counts;
    struct origin origin;
    struct asker (*identify)(const struct session *session); /* the network layer's; it is slow */
    void *state;
    size_t state_memory; /* bytes that the state holds on the heap */

    struct grant grant;
    uint64_t grant_serial; /* the serial number of the view that gave it */
    struct buf token;
    struct tracking tracking;

    struct output output;
    struct buf leases;      /* pointers to those of the tables that the output borrows from */
    struct reload *awaited; /* no request is served until this has finished */
    bool refused;           /* it is over max-connections */
    bool yielding;          /* it has had its share of this turn */
    bool closing;           /* no more requests will be served */
    bool draining;          /* the daemon is stopping, and has read all that this client sent */
};

/* These functions are for the network layer. */

bool session_open(struct session *session, struct worker_context *worker,
                  const struct protocol *protocol, struct origin origin);

/*
 * Serves requests while it can, from the worker's view as it is. Call it with the output empty.
 * Returns the bytes that it used.
 */
size_t session_serve(struct session *session, char *in, size_t len);

/* Whether session_serve() stopped although it may have had more whole requests. */
static inline bool session_is_paused(const struct session *session)
{
    return session->closing || session->yielding || session->awaited != NULL ||
           output_is_full(&session->output);
}

bool session_write_invalidation(struct session *session);

/*
 * If the worker's view has changed a table that the client may have cached, this tells it so and
 * returns true. Call it with the output empty, so that no older reply can come after that.
 */
static inline bool session_invalidate(struct session *session)
{
    return UNLIKELY(session->tracking.is_on) &&
           session->tracking.serial != session->worker->view->serial &&
           session_write_invalidation(session);
}

/* Answers the awaited reload if it has finished, or in any case if `give_up` is set. */
void session_resume(struct session *session, bool give_up);

/* Call when the output has stopped borrowing. */
void session_drained(struct session *session);

/* When the first of the tables that the output borrows from was replaced; 0 if none has been. */
uint64_t session_stale_since(const struct session *session);

/* Tells the client that there are too many connections, and ends the session. */
void session_refuse(struct session *session);

void session_close(struct session *session);

/*
 * The functions below are for protocols. When one returns false or NULL, it has written an error.
 */

static inline void session_count(struct session *session)
{
    counter_add(&session->counts->requests, 1);
}

void session_take_lease(struct session *session, const struct table_entry *entry);

/* Call this after writing a table's values, with the output's mark from before them. */
static inline void session_keep_table(struct session *session, const struct table_entry *entry,
                                      struct mark before)
{
    if (UNLIKELY(session->output.splices.len > before.splices))
        session_take_lease(session, entry);
}

/* Makes the queued lookups, and writes their replies. */
void session_flush(struct session *session);

/* Gives KEY_ROOM bytes for the key of the next lookup, if that did not come as text. */
static inline char *session_key_room(struct session *session)
{
    return session->worker->key_rooms[session->worker->pending_count];
}

/*
 * Queues a lookup whose key has passed session_check_key(). The key must stay in place until the
 * next flush.
 */
static ALWAYS_INLINE void session_queue_lookup(struct session *session, struct slice key,
                                               struct pending_lookup pending)
{
    struct worker_context *worker = session->worker;
    struct pending_lookup *queued = &worker->pending[worker->pending_count];

    /* If it were copied whole, it would go through the stack, and the copy would have to wait. */
    queued->entry = pending.entry;
    queued->reply = pending.reply;
    queued->style = pending.style;
    queued->needs_no_data = pending.needs_no_data;
    queued->rewrites_value = pending.rewrites_value;
    queued->context = pending.context;
    worker->lookups[worker->pending_count].key = key;
    if (++worker->pending_count == LOOKUP_BATCH)
        session_flush(session);
}

/*
 * Returns the buffer for a reply that is not a lookup's. It flushes first, so that replies stay in
 * order.
 */
static inline struct buf *session_reply(struct session *session)
{
    session_flush(session);
    return &session->output.text;
}

/*
 * A request of several keys writes its reply between these two. If a lookup fails, the second puts
 * one error in the place of all that, since a client might take a part of a reply for a miss.
 */
void session_open_batch(struct session *session, bool may_fail_anyway);
bool session_end_batch(struct session *session);

static inline void session_begin_batch(struct session *session)
{
    session_open_batch(session, false);
}

void session_fail_read(struct session *session, struct lookup_failure failure);

PRINTF_LIKE(3, 4)
void session_fail(struct session *session, enum fault fault, const char *format, ...);

/* Fails and ends the session. Use it when the start of the next request cannot be found. */
#define session_abort(session, ...) ((session)->closing = true, session_fail(session, __VA_ARGS__))

/* Gives the session what the holder of this token may do, until it is next called. */
void session_show_token(struct session *session, struct slice token);

/* The same, and the token is checked again after each reload. */
void session_keep_token(struct session *session, struct slice token);

/* Keeps the token if it is good. Writes no error. */
bool session_authenticate(struct session *session, struct slice token);

/* How to get a value of this table again, if a reply cannot hold it until it is sent. */
static inline struct row_source
session_row_source(const struct session *session, const struct table_entry *entry, struct slice key)
{
    return (struct row_source){entry->current->table, entry->projection, key,
                               .may_hold = !session->worker->is_crowded};
}

/* Fails for a table that is hidden or missing, without telling which. */
void session_refuse_unseen(struct session *session);

/* admin.c: handing a client's reload, rollback or cancel to the loader. */

struct reload_request {
    enum reload_kind kind;
    const struct slice *tables; /* a rollback has exactly one */
    size_t count;
    bool dry_run, force;
    bool is_forwarded; /* a proxy has said that it passes the request on */
};

/*
 * Submits the request. When it has finished, the protocol's reloaded() or write_error() is called.
 */
void session_reload(struct session *session, struct reload_request request);
