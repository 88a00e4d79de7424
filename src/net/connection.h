/*
 * One client's socket. A turn is at most one read, the requests that it completes, and a bounded
 * write; then other connections get their turns. No request is served while replies wait to be
 * sent. A connection that is waiting for a request holds no buffer.
 */
#pragma once

#include <event2/event_struct.h>

#include "net/connection_set.h"
#include "net/tls.h"

/* Whether to go on reading while we cannot send. */
enum reading {
    READING_AHEAD,
    READING_PAUSED, /* the client is taking replies, so back-pressure cannot deadlock it */
    READING_OVER_BUDGET,
    READING_DONE, /* the end of the input has been seen */
};

/* A socket that has just been accepted. */
struct accepted_socket {
    int fd;
    struct tls_stream *tls;
    struct origin origin;
    bool refused; /* it is over max-connections, and only gets an error */
};

/* Takes over the socket, even if it fails. The caller has counted the socket in set->counts. */
void connection_open(struct connection_set *set, struct accepted_socket accepted);

struct connection {
    LINK_TO(connection) link;
    struct connection_set *set;
    struct event event;
    short waiting_for; /* EV_READ, EV_WRITE, both or 0 */
    int fd;
    struct tls_stream *tls;
    struct session session;
    struct buf input; /* what has been read and not served */
    size_t memory, held;
    struct read_ahead ahead; /* what has been read after that */
    enum reading reading;
    size_t unsent; /* what the kernel held for the client at the last sweep */

    struct task *task; /* while it waits for the disk, the task alone may use the session */

    bool refused;
    bool backlog; /* the input may hold whole requests */
    bool ended;   /* the client will send no more */
    bool broken;  /* a reply that has begun cannot be finished */
    bool lingering;
    bool awaiting;
    uint64_t active_at;
    uint64_t request_since; /* 0 unless part of a request has come */
};

bool connection_has_unread(const struct connection *connection);

/* Drops the values that its output holds. They are looked up again when they are needed. */
void connection_shed(struct connection *connection);

/* Any of the functions below may free the connection. */

/* Sends what it can, and decides what the connection waits for next. */
void connection_end_turn(struct connection *connection);

/* Copies the values that its output borrows, so that their tables can be freed. */
void connection_detach(struct connection *connection);

/* Goes on with a task whose reads are done, or whose turn in the line has come. */
void connection_continue(struct connection *connection);

/* Stops waiting for those reads, and answers with errors. */
void connection_give_up(struct connection *connection);

/* Closes the connection in a way that lets the replies already sent reach the client. */
void connection_shutdown(struct connection *connection);

void connection_abort(struct connection *connection, enum refusal refusal);
void connection_destroy(struct connection *connection);

/* budget.c: decides who gives way when the connections of one worker hold too much memory. */

/*
 * Aborts connections until the buffers of those that are left fit the set's budget. It also lets
 * the tasks go on that were waiting for room.
 */
void enforce_memory_budget(struct connection_set *set);

/*
 * sweep.c: the periodic visits that a worker pays to its connections, for timeouts and finished
 * reloads.
 */

/* Answers the clients whose reload has finished. */
void connection_set_resume(struct connection_set *set);

/* Tells the clients that cache if the view has changed a table that they have read. */
void connection_set_invalidate(struct connection_set *set);

/* Ends the connections whose time is up. Call it several times a second. */
void connection_set_sweep(struct connection_set *set);
