#include <event2/event.h>

#include "net/connection.h"
#include "net/socket.h"

#define MAX_DETACHED (4 * MIB)

/* Closing on unread input sends a reset, which may overtake our last reply. */
#define LINGER (2 * SECOND)

/*
 * When the daemon stops, these are how long it waits for a request that may be on its way, for the
 * rest of an unfinished request, and for all connections to end.
 */
#define STOP_QUIET (100 * MILLISECOND)
#define STOP_UNFINISHED SECOND
#define STOP_DEADLINE (10 * SECOND)

/* A refused client that has sent no request in this time is told without one. */
#define REFUSAL_WAIT (200 * MILLISECOND)

/*
 * A client that has taken no reply for the first of these times may be blocked in sending, so we
 * read ahead again. If there is still no room for that after the second, it would wait for ever.
 */
#define STALL (100 * MILLISECOND)
#define DEADLOCK (20 * SECOND)

/* After this long, a read from the disk is taken for failed. */
#define DISK_PATIENCE (30 * SECOND)
#define STOP_DISK_PATIENCE (5 * SECOND)

static void resume(struct connection *connection, bool give_up)
{
    if (connection->task != NULL || !output_is_empty(&connection->session.output))
        return;
    session_resume(&connection->session, give_up);
    if (connection->session.awaited == NULL) {
        connection->active_at = clock_now();
        connection_end_turn(connection);
    }
}

void connection_set_resume(struct connection_set *set)
{
    struct connection *next = set->connections.first;

    for (struct connection *connection; set->awaiting > 0 && (connection = next) != NULL;) {
        next = connection->link.next;
        if (connection->awaiting)
            resume(connection, false);
    }
}

/* A connection that is busy is told when it has sent what it has, in connection_end_turn(). */
void connection_set_invalidate(struct connection_set *set)
{
    struct connection *next = set->connections.first;

    if (set->invalidated_serial == set->context.view->serial)
        return;
    set->invalidated_serial = set->context.view->serial;
    for (struct connection *connection; (connection = next) != NULL;) {
        next = connection->link.next;
        if (connection->task == NULL && !connection->lingering &&
            output_is_empty(&connection->session.output) &&
            session_invalidate(&connection->session)) {
            connection->active_at = clock_now();
            connection_end_turn(connection);
        }
    }
}

static bool has_passed(uint64_t since, uint64_t limit, uint64_t now)
{
    return since != 0 && limit != 0 && now > since + limit;
}

static void time_out_request(struct connection *connection, const char *why)
{
    if (connection->input.len == 0) { /* it has stalled inside TLS, where no error can be sent */
        connection_abort(connection, REFUSAL_REQUEST_TIMEOUT);
        return;
    }
    connection_set_count_refusal(connection->set, REFUSAL_REQUEST_TIMEOUT);
    session_abort(&connection->session, FAULT_TIMEOUT, "%s", why);
    connection_end_turn(connection);
}

static void sweep_reader(struct connection *connection, uint64_t now)
{
    struct connection_set *set = connection->set;
    bool unfinished = connection->request_since != 0;
    bool may_idle = set->idle_timeout_is_default && connection->session.protocol->may_idle;

    if (connection->refused && has_passed(connection->active_at, REFUSAL_WAIT, now)) {
        session_refuse(&connection->session);
        connection_end_turn(connection);
    } else if (has_passed(connection->request_since, set->request_timeout, now)) {
        time_out_request(connection, "the request took longer than request-timeout to arrive");
    } else if (unfinished && has_passed(set->stopped_at, STOP_UNFINISHED, now) &&
               !connection_has_unread(connection)) {
        time_out_request(connection, "phfd is stopping, and the request is not complete");
    } else if (!may_idle && has_passed(connection->active_at, set->idle_timeout, now)) {
        connection_set_count_refusal(set, REFUSAL_IDLE_TIMEOUT);
        connection_shutdown(connection);
    } else if (!unfinished && has_passed(set->stopped_at, STOP_QUIET, now) &&
               !connection_has_unread(connection)) {
        connection_shutdown(connection);
    }
}

static bool is_held_back(const struct connection *connection)
{
    return connection->reading == READING_PAUSED || connection->reading == READING_OVER_BUDGET;
}

/* The kernel calls a socket writable only when much of its buffer is free, which may take long. */
static void notice_slow_reading(struct connection *connection, uint64_t now)
{
    size_t unsent = socket_unsent(connection->fd);

    if (unsent < connection->unsent)
        connection->active_at = now;
    connection->unsent = unsent;
}

/* It holds much of the budget and does nothing, so it must not keep others from their share. */
static bool is_hoarding(const struct connection *connection)
{
    return connection->ahead.size > READ_AHEAD_SMALL &&
           *connection->ahead.total >= READ_AHEAD_SHARED;
}

/*
 * A client that has held a replaced generation for too long gets a copy of the values that it is
 * still owed. If those are too large to copy, it is cut off.
 */
static void sweep_writer(struct connection *connection, uint64_t now)
{
    struct session *session = &connection->session;
    bool overdue = has_passed(session_stale_since(session), LEASE_GRACE, now);

    notice_slow_reading(connection, now);
    if (has_passed(connection->active_at, connection->set->idle_timeout, now) ||
        (overdue && output_borrowed_size(&session->output) > MAX_DETACHED)) {
        connection_abort(connection, REFUSAL_SLOW_READER);
    } else if (overdue) {
        connection_detach(connection);
    } else if ((connection->reading == READING_OVER_BUDGET || is_hoarding(connection)) &&
               has_passed(connection->active_at, DEADLOCK, now)) {
        connection_abort(connection, REFUSAL_MEMORY);
    } else if (is_held_back(connection) && has_passed(connection->active_at, STALL, now)) {
        connection->reading = READING_AHEAD;
        connection_end_turn(connection);
    }
}

static void sweep(struct connection *connection, uint64_t now)
{
    struct connection_set *set = connection->set;

    if (connection->held > 0 && task_pool_has_line(&set->tasks) &&
        has_passed(connection->active_at, STALL, now))
        connection_shed(connection);
    if (has_passed(set->stopped_at, STOP_DEADLINE, now)) {
        connection_destroy(connection);
    } else if (connection->task != NULL) {
        if (!task_is_in_line(connection->task) &&
            has_passed(connection->active_at,
                       set->stopped_at != 0 ? STOP_DISK_PATIENCE : DISK_PATIENCE, now))
            connection_give_up(connection);
    } else if (connection->lingering) {
        if (set->stopped_at != 0 ? socket_unsent(connection->fd) == 0
                                 : has_passed(connection->active_at, LINGER, now))
            connection_destroy(connection);
    } else if (connection->waiting_for & EV_WRITE) {
        sweep_writer(connection, now);
    } else if (connection->awaiting) {
        resume(connection, has_passed(set->stopped_at, STOP_UNFINISHED, now));
    } else {
        sweep_reader(connection, now);
    }
}

void connection_set_sweep(struct connection_set *set)
{
    struct connection *next = set->connections.first;
    uint64_t now = clock_now();

    for (struct connection *connection; (connection = next) != NULL;) {
        next = connection->link.next;
        sweep(connection, now);
    }
    enforce_memory_budget(set);
}
