/*
 * A ring of slots that one thread fills and another empties, in order. The caller keeps what is in
 * them. Each side is woken only when half of the slots are ready for it, which saves most of the
 * wake-ups.
 */
#pragma once

#include <pthread.h>
#include <stdbool.h>
#include <stddef.h>

#define RELAY_SLOTS 8

struct relay {
    pthread_mutex_t lock;
    pthread_cond_t changed;
    size_t filled, emptied;
    bool closed;
};

#define RELAY_INIT \
    ((struct relay){PTHREAD_MUTEX_INITIALIZER, PTHREAD_COND_INITIALIZER, 0, 0, false})

/* Waits for the next slot to fill. Returns false if the relay is closed. */
bool relay_await_empty(struct relay *relay, size_t *slot);
void relay_mark_filled(struct relay *relay);

/* Waits for the next slot to empty. Returns false if the relay is closed and none is left. */
bool relay_await_filled(struct relay *relay, size_t *slot);
void relay_mark_emptied(struct relay *relay);

/* Either side may call it, and more than once. */
void relay_close(struct relay *relay);
