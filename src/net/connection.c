#include "net/connection.h"

#include <assert.h>
#include <errno.h>
#include <event2/event.h>
#include <stdlib.h>
#include <unistd.h>

#include "net/socket.h"
#include "proto/protocols.h"

#define TURN_OUTPUT (256 * KIB)
#define MAX_SPARE_BUFFER (512 * KIB)
#define SHORT_READ (2 * KIB)

static void on_event(evutil_socket_t fd, short what, void *context);

static void close_socket(struct connection_set *set, int fd, struct tls_stream *tls, bool refused)
{
    tls_close(tls);
    --*(refused ? &set->counts->refused : &set->counts->active);
    close(fd);
}

void connection_destroy(struct connection *connection)
{
    struct connection_set *set = connection->set;

    if (connection->task != NULL) {
        connection->session.closing = true;
        task_give_up(connection->task, ECANCELED);
    }
    if (connection->waiting_for != 0)
        event_del(&connection->event);
    LIST_UNLINK(&set->connections, connection, link);
    assert(set->memory >= connection->memory && set->awaiting >= connection->awaiting);
    set->memory -= connection->memory;
    set->tasks.held -= connection->held;
    set->awaiting -= connection->awaiting;
    session_close(&connection->session);
    buf_free(&connection->input);
    read_ahead_free(&connection->ahead);
    close_socket(set, connection->fd, connection->tls, connection->refused);
    free(connection);
}

void connection_abort(struct connection *connection, enum refusal refusal)
{
    connection_set_count_refusal(connection->set, refusal);
    connection_destroy(connection);
}

/* In the steady state nothing changes here, and so a turn makes no epoll_ctl. */
static void wait_for(struct connection *connection, short events)
{
    if (LIKELY(events == connection->waiting_for))
        return;
    if (connection->waiting_for != 0)
        event_del(&connection->event);
    connection->waiting_for = events;
    if (events == 0)
        return;
    event_assign(&connection->event, connection->set->base, connection->fd,
                 (short)(events | EV_PERSIST), on_event, connection);
    if (event_add(&connection->event, NULL) != 0)
        connection_abort(connection, REFUSAL_MEMORY);
}

static bool is_transient(int cause)
{
    return cause == EAGAIN || cause == EINTR;
}

void connection_shutdown(struct connection *connection)
{
    assert(output_is_empty(&connection->session.output)); /* every reply has been sent */
    if (connection->ended) {
        connection_destroy(connection);
        return;
    }
    tls_close(connection->tls);
    connection->tls = NULL;
    read_ahead_free(&connection->ahead);
    shutdown(connection->fd, SHUT_WR);
    connection->lingering = true;
    connection->active_at = clock_now();
    wait_for(connection, EV_READ);
}

static void linger(struct connection *connection)
{
    ssize_t got = recv(connection->fd, connection->set->input, sizeof connection->set->input, 0);

    if (got == 0 || (got < 0 && !is_transient(errno)))
        connection_destroy(connection);
}

/* Whether TLS has work to do that no event on the socket will announce. */
static bool tls_needs_turn(const struct connection *connection)
{
    return connection->tls != NULL && tls_has_pending(connection->tls);
}

static bool needs_turn(const struct connection *connection)
{
    return !read_ahead_is_empty(&connection->ahead) || tls_needs_turn(connection);
}

bool connection_has_unread(const struct connection *connection)
{
    return needs_turn(connection) || socket_has_unread(connection->fd);
}

static void borrow_output(struct connection *connection)
{
    struct buf *text = &connection->session.output.text;

    if (text->data == NULL) {
        *text = connection->set->spare;
        connection->set->spare = (struct buf){0};
    }
}

static void return_output(struct connection *connection)
{
    struct buf *text = &connection->session.output.text;

    if (connection->set->spare.data == NULL && text->capacity <= MAX_SPARE_BUFFER) {
        connection->set->spare = *text;
        *text = (struct buf){0};
    }
    buf_free(text);
    session_drained(&connection->session);
}

static void time_request(struct connection *connection, bool unfinished)
{
    if (!unfinished)
        connection->request_since = 0;
    else if (connection->request_since == 0)
        connection->request_since = connection->active_at;
}

static void note_served(struct connection *connection, size_t used)
{
    const struct session *session = &connection->session;
    struct buf *input = &connection->input;

    if (input->data != NULL && !input->failed && (input->len == 0 || session->closing))
        buf_free(input);
    connection->backlog = input->len > 0 && session_is_paused(session);
    if (used > 0)
        connection->request_since = 0;
    time_request(connection, input->len > 0 && !connection->backlog);
}

static void serve_own_input(void *context)
{
    struct connection *connection = context;
    struct buf *input = &connection->input;
    size_t used = input->failed ? 0 : session_serve(&connection->session, input->data, input->len);

    buf_drop(input, used);
    note_served(connection, used);
}

static void start_task(struct connection *connection, void (*work)(void *connection))
{
    connection->task = task_new(&connection->set->tasks, &connection->session, work, connection);
    if (connection->task == NULL)
        connection->session.output.text.failed = true;
    else if (task_run(connection->task))
        connection->task = NULL;
}

/*
 * Serves the input that was left over, followed by `len` new bytes in the set's buffer. What cannot
 * be served yet is kept for the next turn.
 */
static void serve(struct connection *connection, size_t len)
{
    struct connection_set *set = connection->set;
    struct session *session = &connection->session;

    borrow_output(connection);
    worker_context_refresh(&set->context);
    set->context.is_crowded = task_pool_is_crowded(&set->tasks);
    session->draining = set->stopped_at != 0 && !connection_has_unread(connection);
    if (LIKELY(connection->input.len == 0 && !set->context.view->may_wait)) {
        size_t used = session_serve(session, set->input, len);

        if (used < len)
            buf_add(&connection->input, (struct slice){set->input + used, len - used});
        note_served(connection, used);
        return;
    }
    buf_add(&connection->input, (struct slice){set->input, len});
    if (set->context.view->may_wait)
        start_task(connection, serve_own_input);
    else
        serve_own_input(connection);
}

/* Returns false if the connection has failed. */
static bool read_ahead(struct connection *connection)
{
    ssize_t got = read_ahead_fill(&connection->ahead, connection->fd, connection->tls,
                                  connection->set->context.view->reload_bytes);

    if (got > 0)
        connection->active_at = clock_now();
    else if (got == 0)
        connection->reading = READING_DONE; /* receive() will see the end again, in its turn */
    else if (errno == ENOMEM)
        connection->reading = READING_OVER_BUDGET;
    else
        return is_transient(errno);
    return true;
}

/*
 * A task keeps its requests and replies while it waits. When many do, further requests are taken a
 * few at a time, and the rest stay with the kernel. So nobody is cut off for our own slowness.
 */
static size_t read_size(const struct connection_set *set)
{
    return UNLIKELY(set->memory > set->memory_budget / 4) && set->context.view->may_wait
               ? SHORT_READ
               : sizeof set->input;
}

static ssize_t next_input(struct connection *connection)
{
    struct connection_set *set = connection->set;

    if (UNLIKELY(!read_ahead_is_empty(&connection->ahead)))
        return (ssize_t)read_ahead_take(&connection->ahead, set->input);
    connection->reading = READING_AHEAD;
    return socket_read(connection->fd, connection->tls, set->input, read_size(set));
}

/* Reads once and serves what came. Returns false if the connection has failed. */
static bool receive(struct connection *connection)
{
    struct connection_set *set = connection->set;

    /* Nothing new is served while a reply is owed or a whole request is waiting. */
    assert(output_is_empty(&connection->session.output) && !connection->backlog &&
           connection->session.awaited == NULL);

    ssize_t got = next_input(connection);
    if (got < 0) {
        if (errno == EPROTO)
            connection_set_count_refusal(set, REFUSAL_TLS);
        if (!is_transient(errno))
            return false;
        if (connection->tls != NULL && connection->input.len == 0)
            time_request(connection, tls_is_incomplete(connection->tls));
        return true;
    }
    connection->ended = got == 0;
    if (got > 0)
        serve(connection, (size_t)got);
    /* The last key may have been cut short, so it must not be looked up. */
    else if (connection->input.len > 0)
        session_abort(&connection->session, FAULT_BAD_REQUEST, "the input ended inside a request");
    return true;
}

/* Sends a bounded part of the output. Returns false if the connection has failed. */
static bool transmit(struct connection *connection)
{
    struct output *output = &connection->session.output;

    for (size_t total = 0; !output_is_empty(output) && total < TURN_OUTPUT;) {
        struct slice bytes = output_peek(output);

        if (output_failed(output) || bytes.len == 0)
            break;

        ssize_t sent = socket_write(connection->fd, connection->tls, bytes);
        if (sent < 0)
            return is_transient(errno);
        output_sent(output, (size_t)sent);
        total += (size_t)sent;
    }
    return true;
}

static void update_totals(struct connection *connection)
{
    struct connection_set *set = connection->set;
    const struct session *session = &connection->session;

    set->memory -= connection->memory;
    connection->memory =
        connection->input.capacity + output_memory(&session->output) + session->state_memory;
    set->memory += connection->memory;
    set->tasks.held -= connection->held;
    connection->held = session->output.held;
    set->tasks.held += connection->held;
    set->awaiting -= connection->awaiting;
    connection->awaiting = session->awaited != NULL;
    set->awaiting += connection->awaiting;
}

void connection_end_turn(struct connection *connection)
{
    struct session *session = &connection->session;

    /* Its event is left as it is, since that seldom fires before the reads are done. */
    if (UNLIKELY(connection->task != NULL)) {
        update_totals(connection);
        return;
    }
    if (UNLIKELY(connection->broken) || !transmit(connection)) {
        connection_destroy(connection);
        return;
    }
    if (UNLIKELY(output_failed(&session->output) || connection->input.failed)) {
        connection_abort(connection, REFUSAL_MEMORY);
        return;
    }

    bool sent = output_is_empty(&session->output);
    if (sent) {
        return_output(connection);
        sent = !session_invalidate(session);
    }
    update_totals(connection);

    bool done =
        session->closing || connection->ended ||
        (session->draining && connection->input.len == 0 && !connection_has_unread(connection));
    if (sent && session->awaited != NULL)
        wait_for(connection, 0);
    else if (sent && done)
        connection_shutdown(connection);
    /* A socket is nearly always writable, so waiting for EV_WRITE is a way to get another turn. */
    else if (!sent || connection->backlog || needs_turn(connection))
        wait_for(connection, connection->reading == READING_AHEAD ? EV_WRITE | EV_READ : EV_WRITE);
    else
        wait_for(connection, EV_READ);
}

void connection_continue(struct connection *connection)
{
    connection->active_at = clock_now();
    if (task_run(connection->task))
        connection->task = NULL;
    connection_end_turn(connection);
}

void connection_give_up(struct connection *connection)
{
    connection->active_at = clock_now();
    task_give_up(connection->task, ETIMEDOUT);
    connection->task = NULL;
    connection_end_turn(connection);
}

static void refill(void *context)
{
    struct connection *connection = context;
    struct session *session = &connection->session;

    task_reserve(connection->task, output_refill_size(&session->output));
    connection->broken = !output_refill(&session->output, &session->worker->workspace);
}

static void detach(void *context)
{
    struct connection *connection = context;
    struct session *session = &connection->session;

    connection->broken = !output_detach(&session->output, &session->worker->workspace);
    session_drained(session);
}

void connection_detach(struct connection *connection)
{
    start_task(connection, detach);
    connection_end_turn(connection);
}

static void take_turn(struct connection *connection)
{
    bool sending = !output_is_empty(&connection->session.output);

    connection->active_at = clock_now();
    /*
     * The delay is ours, since we serve nothing while sending, so the request's timer starts again.
     */
    if (sending && connection->request_since != 0)
        connection->request_since = connection->active_at;
    if (UNLIKELY(!read_ahead_is_empty(&connection->ahead)))
        connection->reading = READING_PAUSED;
    if (UNLIKELY(sending) && output_is_starved(&connection->session.output)) {
        start_task(connection, refill);
    } else if (!sending && connection->backlog) {
        serve(connection, 0);
    } else if (!sending && !receive(connection)) {
        connection_destroy(connection);
        return;
    }
    connection_end_turn(connection);
}

void connection_shed(struct connection *connection)
{
    output_shed(&connection->session.output);
    update_totals(connection);
}

static void on_event(evutil_socket_t fd, short what, void *context)
{
    struct connection *connection = context;
    struct connection_set *set = connection->set;

    (void)fd;
    if (UNLIKELY(connection->task != NULL))
        wait_for(connection, 0);
    else if (connection->lingering)
        linger(connection);
    else if (LIKELY(connection->waiting_for == EV_READ) || (what & EV_WRITE))
        take_turn(connection);
    else if (!read_ahead(connection))
        connection_destroy(connection);
    else if (connection->reading != READING_AHEAD)
        wait_for(connection, EV_WRITE);
    set->after_event(set);
}

static struct asker identify(const struct session *session)
{
    const struct connection *connection =
        (const void *)((const char *)session - offsetof(struct connection, session));

    return peer_identify(connection->fd);
}

void connection_open(struct connection_set *set, struct accepted_socket accepted)
{
    struct connection *connection = calloc(1, sizeof *connection);

    if (connection == NULL || !session_open(&connection->session, &set->context,
                                            protocols[accepted.origin.protocol], accepted.origin)) {
        connection_set_count_refusal(set, REFUSAL_MEMORY);
        close_socket(set, accepted.fd, accepted.tls, accepted.refused);
        free(connection);
        return;
    }
    connection->session.identify = identify;
    connection->set = set;
    connection->fd = accepted.fd;
    connection->tls = accepted.tls;
    connection->refused = connection->session.refused = accepted.refused;
    connection->ahead.total = &set->counts->read_ahead;
    connection->active_at = clock_now();
    if (accepted.tls != NULL) /* the handshake is timed like a request */
        connection->request_since = connection->active_at;
    LIST_APPEND(&set->connections, connection, link);
    if (accepted.refused && !connection->session.protocol->refuses_in_reply)
        session_refuse(&connection->session);
    connection_end_turn(connection);
}
