/* A thread with an event loop and its own connections. Others reach it only through a pipe. */
#pragma once

#include "net/connection.h"

struct worker_setup {
    size_t number;
    struct loader *loader;
    struct traffic *traffic;
    struct connection_counts *connection_counts;
    const struct server_config *server;
};

struct worker *worker_start(const struct worker_setup *setup, struct error *error);

void worker_hand_over(struct worker *worker, struct accepted_socket accepted);

/* Makes the worker look for a new view and for finished reloads. Any thread may call it. */
void worker_wake(struct worker *worker);

/* Rises several times a second while the loop is turning. */
uint64_t worker_heartbeat(const struct worker *worker);

/* Makes the worker send the replies that it owes, close its connections and end. */
void worker_stop(struct worker *worker);
void worker_join(struct worker *worker);

/* Call this after worker_join(), once no other thread can wake the worker. */
void worker_free(struct worker *worker);
