/*
 * One client's socket. A turn is at most one read, the requests that it completes, and a bounded
 * write; then the others have theirs. Nothing is read while replies wait to be sent, and that is
 * all the back-pressure there is. A connection that is waiting for a request holds no buffer.
 */
#pragma once

#include <event2/event_struct.h>

#include "net/site.h"
#include "net/tls.h"

/* A socket that has just been accepted. */
struct arrival {
    int fd;
    struct tls_stream *tls;
    struct door door;
    bool refused; /* it is only to be told so */
};

/* Takes over the arrival, and its place in the census, whatever happens. */
void connection_open(struct site *site, struct arrival arrival);

struct connection {
    LIST_ENTRY(connection) link;
    struct site *site;
    struct event event;
    short waiting_for; /* EV_READ, EV_WRITE or 0 */
    int fd;
    struct tls_stream *tls;
    struct session session;
    struct buf input; /* what has been read and not served */
    size_t memory;

    bool refused;
    bool backlog; /* the input may hold whole requests */
    bool ended;   /* the client will send no more */
    bool lingering;
    bool awaiting;
    uint64_t active_at;
    uint64_t request_since; /* 0 unless part of a request has come */
};

bool connection_has_unread(const struct connection *connection);

/* After any of the rest, the connection may be gone. */

/* Sends what it can, and decides what the connection waits for next. */
void connection_end_turn(struct connection *connection);

/* Closes it gently: what has been sent still arrives. */
void connection_hang_up(struct connection *connection);

void connection_cut_off(struct connection *connection, enum refusal refusal);
void connection_destroy(struct connection *connection);
