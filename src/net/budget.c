#include <assert.h>

#include "net/connection.h"

/*
 * Small values are held without waiting in line, so they can pass the room. Nobody is cut off for
 * that: the clients that have been quiet longest have theirs read again.
 */
static NO_INLINE void share_room(struct connection_set *set)
{
    struct connection *connection;

    while (set->tasks.held > 2 * set->tasks.room + HELD_BUDGET + MAX_VALUE) {
        struct connection *quietest = NULL;

        LIST_EACH (connection, &set->connections, link)
            if (connection->held > 0 &&
                (quietest == NULL || connection->active_at < quietest->active_at))
                quietest = connection;
        assert(quietest != NULL);
        connection_shed(quietest);
    }
    while ((connection = task_pool_next(&set->tasks)) != NULL)
        connection_continue(connection);
}

/*
 * The cost of a connection is its memory times how long it has held it, so a stalled client is cut
 * off before a busy one.
 */
void enforce_memory_budget(struct connection_set *set)
{
    if (UNLIKELY(task_pool_is_crowded(&set->tasks)))
        share_room(set);
    while (UNLIKELY(set->memory > set->memory_budget)) {
        struct connection *worst = set->connections.first;
        struct connection *connection;
        uint64_t now = clock_now();
        uint64_t worst_cost = 0;

        LIST_EACH (connection, &set->connections, link) {
            uint64_t since =
                connection->request_since ? connection->request_since : connection->active_at;
            uint64_t cost = connection->memory * ((now - since) / MILLISECOND + 1);

            if (cost > worst_cost) {
                worst = connection;
                worst_cost = cost;
            }
        }
        connection_abort(worst, REFUSAL_MEMORY);
    }
}
