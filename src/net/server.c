#include "net/server.h"

#include <errno.h>
#include <fcntl.h>
#include <netinet/in.h>
#include <netinet/tcp.h>
#include <pthread.h>
#include <stdlib.h>
#include <sys/resource.h>
#include <unistd.h>

#include "base/files/files.h"
#include "base/log.h"
#include "net/worker.h"
#include "proto/protocols.h"

#define ACCEPTS_PER_TURN 64

/* Beyond this many at once, a refused client is not told why. */
#define MAX_REFUSED 64

/* Connections may not use this many descriptors, so that a reload can always open its files. */
#define SPARE_DESCRIPTORS 12

static const struct timeval accept_pause = {.tv_usec = 50000};

struct server {
    const struct server_config *config;
    const struct loader *loader;
    struct listeners listeners;
    struct event *resume;
    uint64_t warned_at;
    size_t descriptor_room;
    struct connection_counts connections;
    struct traffic *traffic;

    pthread_mutex_t tls_lock;
    struct tls_context *tls;

    size_t next_worker;
    size_t worker_count;
    struct {
        struct worker *worker;
        uint64_t heartbeat;
    } workers[];
};

static void count_refusal(struct server *server, enum refusal refusal)
{
    counter_add(&server->traffic->threads[server->traffic->workers].refusals[refusal], 1);
}

static void watch_listeners(struct server *server, bool watch)
{
    for (size_t i = 0; i < server->listeners.count; i++) {
        if (watch)
            event_add(server->listeners.all[i].event, NULL);
        else
            event_del(server->listeners.all[i].event);
    }
}

static void on_resume(evutil_socket_t fd, short what, void *server)
{
    (void)fd;
    (void)what;
    watch_listeners(server, true);
}

/*
 * Without a pause, the listener would stay readable and the loop would spin. Meanwhile, clients
 * wait in the kernel's backlog.
 */
static void pause_accepting(struct server *server)
{
    uint64_t now = clock_now();

    count_refusal(server, REFUSAL_DESCRIPTORS);
    if (server->warned_at == 0 || now - server->warned_at > 60 * SECOND) {
        log_warning(
            "out of file descriptors, so new connections must wait; raise the limit on open "
            "files, or lower max-connections");
        server->warned_at = now;
    }
    watch_listeners(server, false);
    event_add(server->resume, &accept_pause);
}

static bool start_tls(struct server *server, struct accepted_socket *accepted)
{
    pthread_mutex_lock(&server->tls_lock);
    accepted->tls = tls_accept(server->tls, accepted->fd);
    pthread_mutex_unlock(&server->tls_lock);
    if (accepted->tls == NULL)
        return false;
    accepted->origin.peer_trusted |= tls_requires_certificate(accepted->tls);
    return true;
}

static void accept_connection(struct server *server, const struct listener *listener, int fd)
{
    bool is_unix = listener->endpoint.any.sa_family == AF_UNIX;
    struct accepted_socket accepted = {
        .fd = fd,
        .origin = {listener->protocol, endpoint_is_local(&listener->endpoint), listener->admin,
                   is_unix, is_unix},
        .refused =
            !listener->admin && server->connections.active >= server->config->max_connections,
    };
    int on = 1;

    if (accepted.refused)
        count_refusal(server, REFUSAL_MAX_CONNECTIONS);
    if (accepted.refused ? listener->tls || server->connections.refused >= MAX_REFUSED
                         : listener->tls && !start_tls(server, &accepted)) {
        close(fd);
        return;
    }
    if (!is_unix)
        setsockopt(fd, IPPROTO_TCP, TCP_NODELAY, &on, sizeof on);
    ++*(accepted.refused ? &server->connections.refused : &server->connections.active);
    worker_hand_over(server->workers[server->next_worker++ % server->worker_count].worker,
                     accepted);
}

static void accept_some(struct server *server, const struct listener *listener, size_t limit)
{
    for (size_t i = 0; i < limit; i++) {
        /* A table on disk has a descriptor, and needs another when it is reloaded. */
        size_t open = server->connections.active + server->connections.refused;
        bool full = open > 0 && open + 2 * shared_file_count() >= server->descriptor_room;
        int fd = full ? -1 : accept4(listener->fd, NULL, NULL, SOCK_NONBLOCK | SOCK_CLOEXEC);

        if (fd >= 0) {
            accept_connection(server, listener, fd);
            continue;
        }
        /* Only the first accept() of a turn is sure to have had a client waiting. */
        if (i == 0 &&
            (full || errno == EMFILE || errno == ENFILE || errno == ENOBUFS || errno == ENOMEM))
            pause_accepting(server);
        return;
    }
}

static void on_connection(evutil_socket_t fd, short what, void *context)
{
    struct server *server = context;
    const struct listener *listener = server->listeners.all;

    (void)what;
    while (listener->fd != fd)
        listener++;
    if ((listener->inherited || protocols[listener->protocol]->waits_for_tables) &&
        !loader_is_ready(server->loader)) {
        /* These clients should see a delay and not an error, so they stay in the backlog. */
        event_del(listener->event);
        event_add(server->resume, &accept_pause);
    } else {
        accept_some(server, listener, ACCEPTS_PER_TURN);
    }
}

void server_take_tls(struct server *server, struct tls_context *tls, bool use)
{
    struct tls_context *unwanted = tls;

    if (use) {
        pthread_mutex_lock(&server->tls_lock);
        unwanted = server->tls;
        server->tls = tls;
        pthread_mutex_unlock(&server->tls_lock);
    }
    tls_context_free(unwanted);
}

void server_wake(struct server *server)
{
    for (size_t i = 0; i < server->worker_count; i++)
        worker_wake(server->workers[i].worker);
}

bool server_is_responsive(struct server *server)
{
    for (size_t i = 0; i < server->worker_count; i++)
        if (worker_heartbeat(server->workers[i].worker) == server->workers[i].heartbeat)
            return false;
    for (size_t i = 0; i < server->worker_count; i++)
        server->workers[i].heartbeat = worker_heartbeat(server->workers[i].worker);
    return true;
}

static size_t raise_descriptor_limit(void)
{
    struct rlimit limit;

    if (getrlimit(RLIMIT_NOFILE, &limit) != 0)
        return SIZE_MAX;

    struct rlimit raised = {limit.rlim_max, limit.rlim_max};
    return setrlimit(RLIMIT_NOFILE, &raised) == 0 ? raised.rlim_cur : limit.rlim_cur;
}

/* Descriptors are given out lowest first, so the next one tells how many are in use. */
static size_t descriptor_room(size_t limit, int any_fd)
{
    int next = fcntl(any_fd, F_DUPFD_CLOEXEC, 0);

    if (next < 0)
        return 1;
    close(next);
    return limit > (size_t)next + SPARE_DESCRIPTORS ? limit - (size_t)next - SPARE_DESCRIPTORS : 1;
}

static bool start_workers(struct server *server, const struct server_setup *setup,
                          struct error *error)
{
    for (; server->worker_count < setup->workers; server->worker_count++) {
        struct worker_setup worker = {server->worker_count, setup->loader, server->traffic,
                                      &server->connections, setup->config};

        if ((server->workers[server->worker_count].worker = worker_start(&worker, error)) == NULL)
            return false;
    }
    return true;
}

static bool set_up(struct server *server, const struct server_setup *setup, struct error *error)
{
    size_t limit = raise_descriptor_limit();

    server->traffic = traffic_new(protocol_services, setup->workers);
    server->resume = evtimer_new(setup->base, on_resume, server);
    if (server->traffic == NULL || server->resume == NULL)
        return error_no_memory(error);
    if (setup->config->tls_cert != NULL &&
        (server->tls = tls_server_context(setup->config, error)) == NULL)
        return false;
    if (!listeners_open(&server->listeners, setup->config, setup->inherited, setup->inherited_count,
                        error) ||
        !start_workers(server, setup, error))
        return false;
    server->descriptor_room = descriptor_room(limit, server->listeners.all[0].fd);
    for (size_t i = 0; i < server->listeners.count; i++) {
        struct listener *listener = &server->listeners.all[i];

        listener->outlives_us =
            listener->inherited || (!listener->admin && setup->keep(listener->fd));
        listener->event =
            event_new(setup->base, listener->fd, EV_READ | EV_PERSIST, on_connection, server);
        if (listener->event == NULL || event_add(listener->event, NULL) != 0)
            return error_no_memory(error);
    }
    return true;
}

static void stop_workers(struct server *server)
{
    listeners_close(&server->listeners);
    for (size_t i = 0; i < server->worker_count; i++)
        worker_stop(server->workers[i].worker);
    for (size_t i = 0; i < server->worker_count; i++)
        worker_join(server->workers[i].worker);
}

struct server *server_start(const struct server_setup *setup, struct error *error)
{
    struct server *server = calloc(1, sizeof *server + setup->workers * sizeof *server->workers);

    if (server == NULL) {
        error_format(error, "out of memory");
        return NULL;
    }
    server->config = setup->config;
    server->loader = setup->loader;
    pthread_mutex_init(&server->tls_lock, NULL);
    if (set_up(server, setup, error))
        return server;
    stop_workers(server);
    server_free(server);
    return NULL;
}

void server_stop(struct server *server)
{
    /*
     * Closing a listener resets the clients in its backlog, so accept them first. If the listener
     * stays open, its clients wait for the next process.
     */
    for (size_t i = 0; i < server->listeners.count; i++)
        if (!server->listeners.all[i].outlives_us)
            accept_some(server, &server->listeners.all[i], server->config->max_connections);
    stop_workers(server);
}

void server_free(struct server *server)
{
    for (size_t i = 0; i < server->worker_count; i++)
        worker_free(server->workers[i].worker);
    if (server->resume != NULL)
        event_free(server->resume);
    tls_context_free(server->tls);
    pthread_mutex_destroy(&server->tls_lock);
    free(server->traffic);
    free(server);
}

const struct listener *server_find_listener(const struct server *server, const char *protocol)
{
    const struct listeners *listeners = &server->listeners;

    for (const struct listener *each = listeners->all; each < listeners->all + listeners->count;
         each++)
        if (!each->tls && each->endpoint.any.sa_family != AF_UNIX &&
            strcmp(protocols[each->protocol]->service.name, protocol) == 0)
            return each;
    return NULL;
}
