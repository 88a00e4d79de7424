#include "net/connection.h"

#include <errno.h>
#include <event2/event.h>
#include <stdlib.h>
#include <unistd.h>

#include "net/socket.h"

#define TURN_OUTPUT (256 * KIB)
#define MOST_SPARE (512 * KIB)

static void on_event(evutil_socket_t fd, short what, void *context);

static void release_arrival(struct site *site, int fd, struct tls_stream *tls, bool refused)
{
    tls_close(tls);
    --*(refused ? &site->census->refused : &site->census->served);
    close(fd);
}

void connection_destroy(struct connection *connection)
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

void connection_cut_off(struct connection *connection, enum refusal refusal)
{
    site_count_refusal(connection->site, refusal);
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
    event_assign(&connection->event, connection->site->base, connection->fd,
                 (short)(events | EV_PERSIST), on_event, connection);
    if (event_add(&connection->event, NULL) != 0)
        connection_cut_off(connection, REFUSAL_MEMORY);
}

static bool is_transient(int cause)
{
    return cause == EAGAIN || cause == EINTR;
}

void connection_hang_up(struct connection *connection)
{
    if (connection->ended) {
        connection_destroy(connection);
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
        connection_destroy(connection);
}

/* TLS has work that no input will announce. */
static bool tls_needs_turn(const struct connection *connection)
{
    return connection->tls != NULL && tls_is_restless(connection->tls);
}

bool connection_has_unread(const struct connection *connection)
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
    session->last_call = site->stopped_at != 0 && !connection_has_unread(connection);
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
            site_count_refusal(site, REFUSAL_TLS);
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

void connection_end_turn(struct connection *connection)
{
    struct session *session = &connection->session;

    if (!transmit(connection)) {
        connection_destroy(connection);
        return;
    }
    if (UNLIKELY(output_failed(&session->output) || connection->input.failed)) {
        connection_cut_off(connection, REFUSAL_MEMORY);
        return;
    }

    bool sent = output_is_empty(&session->output);
    if (sent)
        return_output(connection);
    take_stock(connection);

    bool done =
        session->closing || connection->ended ||
        (session->last_call && connection->input.len == 0 && !connection_has_unread(connection));
    if (sent && session->awaited != NULL)
        wait_for(connection, 0);
    else if (sent && done)
        connection_hang_up(connection);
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
        connection_destroy(connection);
        return;
    }
    connection_end_turn(connection);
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
    site_keep_to_budget(site);
}

void connection_open(struct site *site, struct arrival arrival)
{
    struct connection *connection = calloc(1, sizeof *connection);

    if (connection == NULL || !session_open(&connection->session, &site->desk, arrival.door)) {
        site_count_refusal(site, REFUSAL_MEMORY);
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
    connection_end_turn(connection);
}
