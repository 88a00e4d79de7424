#include "net/site.h"

#include "net/connection.h"
#include "net/socket.h"

#define MOST_DETACHED (4 * MIB)

/* Closing on unread input sends a reset, which may overtake our last reply. */
#define LINGER (2 * SECOND)

/* When stopping: the wait for a request that may be on its way, for the rest of one, and for all.
 */
#define STOP_QUIET (100 * MILLISECOND)
#define STOP_UNFINISHED SECOND
#define STOP_DEADLINE (10 * SECOND)

/* Whoever has held the most for the longest goes first: a stalled client before a busy one. */
void site_keep_to_budget(struct site *site)
{
    while (UNLIKELY(site->memory > site->memory_budget)) {
        struct connection *worst = LIST_FIRST(&site->connections);
        struct connection *connection;
        uint64_t now = clock_now();
        uint64_t worst_cost = 0;

        LIST_FOREACH (connection, &site->connections, link) {
            uint64_t since =
                connection->request_since ? connection->request_since : connection->active_at;
            uint64_t cost = connection->memory * ((now - since) / MILLISECOND + 1);

            if (cost > worst_cost) {
                worst = connection;
                worst_cost = cost;
            }
        }
        connection_cut_off(worst, REFUSAL_MEMORY);
    }
}

static void resume(struct connection *connection, bool give_up)
{
    if (!output_is_empty(&connection->session.output))
        return;
    session_resume(&connection->session, give_up);
    if (connection->session.awaited == NULL) {
        connection->active_at = clock_now();
        connection_end_turn(connection);
    }
}

void site_resume(struct site *site)
{
    struct connection *next = LIST_FIRST(&site->connections);

    for (struct connection *connection; site->awaiting > 0 && (connection = next) != NULL;) {
        next = LIST_NEXT(connection, link);
        if (connection->awaiting)
            resume(connection, false);
    }
}

static bool has_passed(uint64_t since, uint64_t limit, uint64_t now)
{
    return since != 0 && limit != 0 && now > since + limit;
}

static void time_out_request(struct connection *connection, const char *why)
{
    if (connection->input.len == 0) { /* stuck inside TLS, so it cannot be told */
        connection_cut_off(connection, REFUSAL_REQUEST_TIMEOUT);
        return;
    }
    site_count_refusal(connection->site, REFUSAL_REQUEST_TIMEOUT);
    session_abort(&connection->session, FAULT_TIMEOUT, "%s", why);
    connection_end_turn(connection);
}

static void sweep_reader(struct connection *connection, uint64_t now)
{
    struct site *site = connection->site;
    bool unfinished = connection->request_since != 0;

    if (has_passed(connection->request_since, site->request_timeout, now)) {
        time_out_request(connection, "the request took longer than request-timeout to arrive");
    } else if (unfinished && has_passed(site->stopped_at, STOP_UNFINISHED, now) &&
               !connection_has_unread(connection)) {
        time_out_request(connection, "phfd is stopping, and the request is not complete");
    } else if (has_passed(connection->active_at, site->idle_timeout, now)) {
        site_count_refusal(site, REFUSAL_IDLE_TIMEOUT);
        connection_hang_up(connection);
    } else if (!unfinished && has_passed(site->stopped_at, STOP_QUIET, now) &&
               !connection_has_unread(connection)) {
        connection_hang_up(connection);
    }
}

/* A client that holds a replaced generation gets a copy of what it is owed, if that is little. */
static void sweep_writer(struct connection *connection, uint64_t now)
{
    struct session *session = &connection->session;
    bool overdue =
        session->pinned != NULL && has_passed(session->pinned->stale_since, STALE_VIEW_GRACE, now);

    if (has_passed(connection->active_at, connection->site->idle_timeout, now) ||
        (overdue && !output_detach(&session->output, MOST_DETACHED))) {
        connection_cut_off(connection, REFUSAL_SLOW_READER);
    } else if (overdue) {
        session_drained(session);
        connection_end_turn(connection);
    }
}

static void sweep(struct connection *connection, uint64_t now)
{
    struct site *site = connection->site;

    if (has_passed(site->stopped_at, STOP_DEADLINE, now)) {
        connection_destroy(connection);
    } else if (connection->lingering) {
        if (site->stopped_at != 0 ? !socket_has_unsent(connection->fd)
                                  : has_passed(connection->active_at, LINGER, now))
            connection_destroy(connection);
    } else if (!output_is_empty(&connection->session.output) ||
               (connection->backlog && !connection->awaiting)) {
        sweep_writer(connection, now);
    } else if (connection->awaiting) {
        resume(connection, has_passed(site->stopped_at, STOP_UNFINISHED, now));
    } else {
        sweep_reader(connection, now);
    }
}

void site_sweep(struct site *site)
{
    struct connection *next = LIST_FIRST(&site->connections);
    uint64_t now = clock_now();

    for (struct connection *connection; (connection = next) != NULL;) {
        next = LIST_NEXT(connection, link);
        sweep(connection, now);
    }
    site_keep_to_budget(site);
}
