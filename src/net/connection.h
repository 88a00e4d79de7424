/*
 * One client's socket. A turn is at most one read, the requests that it completes, and a bounded
 * write; then the others have theirs. Nothing is read while replies wait to be sent, and that is
 * all the back-pressure there is. A connection that is waiting for a request holds no buffer.
 */
#pragma once

#include <sys/queue.h>

#include "net/tls.h"
#include "proto/session.h"

/* What the daemon's threads count together. */
struct census {
    atomic_size_t served, refused; /* connections */
};

/* What the connections of one worker share. */
struct site {
    struct event_base *base;
    struct census *census;
    uint64_t idle_timeout, request_timeout; /* 0 for none */
    size_t memory_budget;

    LIST_HEAD(, connection) connections;
    size_t memory;       /* that their buffers hold */
    size_t awaiting;     /* how many wait for a reload */
    uint64_t stopped_at; /* 0 until the daemon is told to stop */
    struct buf spare;    /* an output buffer, lent for a turn */
    struct desk desk;
    char input[64 * KIB];
};

/* A socket that has just been accepted. */
struct arrival {
    int fd;
    struct tls_stream *tls;
    struct door door;
    bool refused; /* it is only to be told so */
};

/* Takes over the arrival, and its place in the census, whatever happens. */
void connection_open(struct site *site, struct arrival arrival);

/* Answers those whose reload has finished. */
void site_resume(struct site *site);

/* Ends connections whose time is up. Call it several times a second. */
void site_sweep(struct site *site);
