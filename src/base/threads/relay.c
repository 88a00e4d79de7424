#include "base/threads/threads.h"
bool relay_await_empty(struct relay *relay, size_t *slot)
{
    pthread_mutex_lock(&relay->lock);
    while (!relay->closed && relay->filled - relay->emptied == RELAY_SLOTS)
        pthread_cond_wait(&relay->changed, &relay->lock);

    bool ready = !relay->closed;
    *slot = relay->filled % RELAY_SLOTS;
    pthread_mutex_unlock(&relay->lock);
    return ready;
}

bool relay_await_filled(struct relay *relay, size_t *slot)
{
    pthread_mutex_lock(&relay->lock);
    while (!relay->closed && relay->filled == relay->emptied)
        pthread_cond_wait(&relay->changed, &relay->lock);

    bool ready = relay->filled != relay->emptied;
    *slot = relay->emptied % RELAY_SLOTS;
    pthread_mutex_unlock(&relay->lock);
    return ready;
}

static void advance(struct relay *relay, size_t *count)
{
    pthread_mutex_lock(&relay->lock);
    ++*count;

    bool half_full = relay->filled - relay->emptied == RELAY_SLOTS / 2;
    pthread_mutex_unlock(&relay->lock);
    if (half_full)
        pthread_cond_broadcast(&relay->changed);
}

void relay_mark_filled(struct relay *relay)
{
    advance(relay, &relay->filled);
}

void relay_mark_emptied(struct relay *relay)
{
    advance(relay, &relay->emptied);
}

void relay_close(struct relay *relay)
{
    pthread_mutex_lock(&relay->lock);
    relay->closed = true;
    pthread_mutex_unlock(&relay->lock);
    pthread_cond_broadcast(&relay->changed);
}
