#include "net/connection.h"

#include <errno.h>
#include <event2/event.h>
#include <event2/event_struct.h>
#include <stdlib.h>
#include <unistd.h>

#include "net/socket.h"

#define TURN_OUTPUT (256 * KIB)
#define MOST_SPARE (512 * KIB)
#define MOST_DETACHED (4 * MIB)

/* Closing on unread input sends a reset, which may overtake our last reply. */
#define LINGER (2 * SECOND)

/* When stopping: the wait for a request that may be on its way, for the rest of one, and for all.
 */
#define STOP_QUIET (100 * MILLISECOND)
#define STOP_UNFINISHED SECOND
#define STOP_DEADLINE (10 * SECOND)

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

static void on_event(evutil_socket_t fd, short what, void *context);

static void release_arrival(struct site *site, int fd, struct tls_stream *tls, bool refused)
{
    tls_close(tls);
    --*(refused ? &site->census->refused : &site->census->served);
    close(fd);
}

static void destroy(struct connection *connection)
{
    struct site *site = connection->site;

    if (connection->waiting_for != 0)
        event_del(&connection->event);
    LIST_REMOVE(connection, link);
    site->memory -= connection->memory;
    site->awaiting -= connection->awaiting;
    session_close(&connection->session);
    buf_free(&connection->input);
    release_arrival(site, connection->fd, connection->tls, connection->refused);
    free(connection);
}

static void count_refusal(struct site *site, enum refusal refusal)
{
    counter_add(&site->desk.counts->refusals[refusal], 1);
}

static void cut_off(struct connection *connection, enum refusal refusal)
{
    count_refusal(connection->site, refusal);
    destroy(connection);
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
    event_assign(&connection->event, connection->site->base, connection->fd,
                 (short)(events | EV_PERSIST), on_event, connection);
    if (event_add(&connection->event, NULL) != 0)
        cut_off(connection, REFUSAL_MEMORY);
}

static bool is_transient(int cause)
{
    return cause == EAGAIN || cause == EINTR;
}

static void hang_up(struct connection *connection)
{
    if (connection->ended) {
        destroy(connection);
        return;
    }
    tls_close(connection->tls);
    connection->tls = NULL;
    shutdown(connection->fd, SHUT_WR);
    connection->lingering = true;
    connection->active_at = clock_now();
    wait_for(connection, EV_READ);
}

static void linger(struct connection *connection)
{
    ssize_t got = recv(connection->fd, connection->site->input, sizeof connection->site->input, 0);

    if (got == 0 || (got < 0 && !is_transient(errno)))
        destroy(connection);
}

/* TLS has work that no input will announce. */
static bool tls_needs_turn(const struct connection *connection)
{
    return connection->tls != NULL && tls_is_restless(connection->tls);
}

static bool has_unread(const struct connection *connection)
{
    return tls_needs_turn(connection) || socket_has_unread(connection->fd);
}

static void borrow_output(struct connection *connection)
{
    struct buf *text = &connection->session.output.text;

    if (text->data == NULL) {
        *text = connection->site->spare;
        connection->site->spare = (struct buf){0};
    }
}

static void return_output(struct connection *connection)
{
    struct buf *text = &connection->session.output.text;

    if (connection->site->spare.data == NULL && text->capacity <= MOST_SPARE) {
        connection->site->spare = *text;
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

/* Serves what was left over and `len` new bytes in the site's buffer, and keeps what is left now.
 */
static void serve(struct connection *connection, size_t len)
{
    struct site *site = connection->site;
    struct session *session = &connection->session;
    struct buf *input = &connection->input;
    size_t used;

    borrow_output(connection);
    session->last_call = site->stopped_at != 0 && !has_unread(connection);
    if (LIKELY(input->len == 0)) {
        used = session_serve(session, site->input, len);
        if (used < len)
            buf_add(input, (struct slice){site->input + used, len - used});
    } else {
        buf_add(input, (struct slice){site->input, len});
        used = input->failed ? 0 : session_serve(session, input->data, input->len);
        buf_drop(input, used);
    }
    if (input->data != NULL && !input->failed && (input->len == 0 || session->closing))
        buf_free(input);
    connection->backlog = input->len > 0 && session_is_paused(session);
    if (used > 0)
        connection->request_since = 0;
    time_request(connection, input->len > 0 && !connection->backlog);
}

/* False if the connection has failed. */
static bool receive(struct connection *connection)
{
    struct site *site = connection->site;
    ssize_t got = socket_read(connection->fd, connection->tls, site->input, sizeof site->input);

    if (got < 0) {
        if (errno == EPROTO)
            count_refusal(site, REFUSAL_TLS);
        if (!is_transient(errno))
            return false;
        if (connection->tls != NULL && connection->input.len == 0)
            time_request(connection, tls_is_midway(connection->tls));
        return true;
    }
    connection->ended = got == 0;
    if (got > 0)
        serve(connection, (size_t)got);
    else if (connection->input.len > 0) /* it may be a key cut short, so it gets no answer */
        session_abort(&connection->session, FAULT_BAD_REQUEST, "the input ended inside a request");
    return true;
}

/* False if the connection has failed. */
static bool transmit(struct connection *connection)
{
    struct output *output = &connection->session.output;

    for (size_t total = 0; !output_is_empty(output) && total < TURN_OUTPUT;) {
        struct slice bytes = output_peek(output);

        if (output_failed(output))
            break;

        ssize_t sent = socket_write(connection->fd, connection->tls, bytes);
        if (sent < 0)
            return is_transient(errno);
        output_sent(output, (size_t)sent);
        total += (size_t)sent;
    }
    return true;
}

static void take_stock(struct connection *connection)
{
    struct site *site = connection->site;
    const struct session *session = &connection->session;

    site->memory -= connection->memory;
    connection->memory =
        connection->input.capacity + output_memory(&session->output) + session->state_memory;
    site->memory += connection->memory;
    site->awaiting -= connection->awaiting;
    connection->awaiting = session->awaited != NULL;
    site->awaiting += connection->awaiting;
}

/* Sends what it can, and decides what the connection waits for next. It may be gone afterwards. */
static void end_turn(struct connection *connection)
{
    struct session *session = &connection->session;

    if (!transmit(connection)) {
        destroy(connection);
        return;
    }
    if (UNLIKELY(output_failed(&session->output) || connection->input.failed)) {
        cut_off(connection, REFUSAL_MEMORY);
        return;
    }

    bool sent = output_is_empty(&session->output);
    if (sent)
        return_output(connection);
    take_stock(connection);

    bool done = session->closing || connection->ended ||
                (session->last_call && connection->input.len == 0 && !has_unread(connection));
    if (sent && session->awaited != NULL)
        wait_for(connection, 0);
    else if (sent && done)
        hang_up(connection);
    else /* a socket is nearly always writable, so waiting for that is waiting for another turn */
        wait_for(connection,
                 !sent || connection->backlog || tls_needs_turn(connection) ? EV_WRITE : EV_READ);
}

static void take_turn(struct connection *connection)
{
    bool sending = !output_is_empty(&connection->session.output);

    connection->active_at = clock_now();
    if (sending && connection->request_since != 0) /* it is we who are not reading */
        connection->request_since = connection->active_at;
    if (!sending && connection->backlog) {
        serve(connection, 0);
    } else if (!sending && !receive(connection)) {
        destroy(connection);
        return;
    }
    end_turn(connection);
}

/* Whoever has held the most for the longest goes first: a stalled client before a busy one. */
static void keep_to_budget(struct site *site)
{
    while (UNLIKELY(site->memory > site->memory_budget)) {
        struct connection *worst = LIST_FIRST(&site->connections);
        struct connection *connection;
        uint64_t now = clock_now();
        uint64_t worst_cost = 0;

        LIST_FOREACH (connection, &site->connections, link) {
            /* NOLINTNEXTLINE(clang-analyzer-unix.Malloc): destroy() unlinks what it frees */
            uint64_t since =
                connection->request_since ? connection->request_since : connection->active_at;
            uint64_t cost = connection->memory * ((now - since) / MILLISECOND + 1);

            if (cost > worst_cost) {
                worst = connection;
                worst_cost = cost;
            }
        }
        cut_off(worst, REFUSAL_MEMORY);
    }
}

static void on_event(evutil_socket_t fd, short what, void *context)
{
    struct connection *connection = context;
    struct site *site = connection->site;

    (void)fd;
    (void)what;
    if (connection->lingering)
        linger(connection);
    else
        take_turn(connection);
    keep_to_budget(site);
}

void connection_open(struct site *site, struct arrival arrival)
{
    struct connection *connection = calloc(1, sizeof *connection);

    if (connection == NULL || !session_open(&connection->session, &site->desk, arrival.door)) {
        count_refusal(site, REFUSAL_MEMORY);
        release_arrival(site, arrival.fd, arrival.tls, arrival.refused);
        free(connection);
        return;
    }
    connection->site = site;
    connection->fd = arrival.fd;
    connection->tls = arrival.tls;
    connection->refused = arrival.refused;
    connection->active_at = clock_now();
    if (arrival.tls != NULL) /* the handshake is timed like a request */
        connection->request_since = connection->active_at;
    LIST_INSERT_HEAD(&site->connections, connection, link);
    if (arrival.refused)
        session_abort(&connection->session, FAULT_OVERLOADED,
                      "too many connections; try again later");
    end_turn(connection);
}

static void resume(struct connection *connection, bool give_up)
{
    if (!output_is_empty(&connection->session.output))
        return;
    session_resume(&connection->session, give_up);
    if (connection->session.awaited == NULL) {
        connection->active_at = clock_now();
        end_turn(connection);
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
        cut_off(connection, REFUSAL_REQUEST_TIMEOUT);
        return;
    }
    count_refusal(connection->site, REFUSAL_REQUEST_TIMEOUT);
    session_abort(&connection->session, FAULT_TIMEOUT, "%s", why);
    end_turn(connection);
}

static void sweep_reader(struct connection *connection, uint64_t now)
{
    struct site *site = connection->site;
    bool unfinished = connection->request_since != 0;

    if (has_passed(connection->request_since, site->request_timeout, now)) {
        time_out_request(connection, "the request took longer than request-timeout to arrive");
    } else if (unfinished && has_passed(site->stopped_at, STOP_UNFINISHED, now) &&
               !has_unread(connection)) {
        time_out_request(connection, "phfd is stopping, and the request is not complete");
    } else if (has_passed(connection->active_at, site->idle_timeout, now)) {
        count_refusal(site, REFUSAL_IDLE_TIMEOUT);
        hang_up(connection);
    } else if (!unfinished && has_passed(site->stopped_at, STOP_QUIET, now) &&
               !has_unread(connection)) {
        hang_up(connection);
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
        cut_off(connection, REFUSAL_SLOW_READER);
    } else if (overdue) {
        session_drained(session);
        end_turn(connection);
    }
}

static void sweep(struct connection *connection, uint64_t now)
{
    struct site *site = connection->site;

    if (has_passed(site->stopped_at, STOP_DEADLINE, now)) {
        destroy(connection);
    } else if (connection->lingering) {
        if (site->stopped_at != 0 ? !socket_has_unsent(connection->fd)
                                  : has_passed(connection->active_at, LINGER, now))
            destroy(connection);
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
    keep_to_budget(site);
}
