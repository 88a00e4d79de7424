#include "net/worker.h"

#include <errno.h>
#include <event2/event.h>
#include <fcntl.h>
#include <pthread.h>
#include <stdlib.h>
#include <unistd.h>

#include "base/threads/threads.h"
#include "net/connection.h"

/* The memory for the buffers of all connections. Each worker gets an equal share. */
#define MEMORY_BUDGET (128 * MIB)
#define MIN_MEMORY_BUDGET (16 * MIB) /* the largest request and its reply */

#define DEFAULT_IDLE_TIMEOUT (300 * SECOND)

static const struct timeval sweep_interval = {.tv_usec = 250000};
static const struct timeval stopping_interval = {.tv_usec = 20000};

/* A message is smaller than PIPE_BUF, so it is written and read whole. */
struct message {
    enum {
        MESSAGE_ACCEPTED,
        MESSAGE_WAKE,
        MESSAGE_STOP
    } kind;
    struct accepted_socket accepted;
};

struct worker {
    pthread_t thread;
    int pipe[2];
    atomic_bool woken; /* a MESSAGE_WAKE is in the pipe */
    struct event *inbox, *reads, *tick;
    struct counter heartbeat;
    struct connection_set set;
};

static void post(struct worker *worker, struct message message)
{
    while (write(worker->pipe[1], &message, sizeof message) < 0 && errno == EINTR)
        continue;
}

void worker_hand_over(struct worker *worker, struct accepted_socket accepted)
{
    post(worker, (struct message){MESSAGE_ACCEPTED, accepted});
}

void worker_wake(struct worker *worker)
{
    if (!atomic_exchange(&worker->woken, true))
        post(worker, (struct message){.kind = MESSAGE_WAKE});
}

void worker_stop(struct worker *worker)
{
    post(worker, (struct message){.kind = MESSAGE_STOP});
}

uint64_t worker_heartbeat(const struct worker *worker)
{
    return counter_get(&worker->heartbeat);
}

static void on_tick(evutil_socket_t fd, short what, void *context)
{
    struct worker *worker = context;
    struct connection_set *set = &worker->set;

    (void)fd;
    (void)what;
    counter_add(&worker->heartbeat, 1);
    connection_set_sweep(set);
    if (set->stopped_at != 0 && set->connections.first == NULL)
        event_base_loopbreak(set->base);
}

static void handle(struct worker *worker, const struct message *message)
{
    struct connection_set *set = &worker->set;

    switch (message->kind) {
    case MESSAGE_ACCEPTED:
        connection_open(set, message->accepted);
        break;
    case MESSAGE_WAKE:
        worker->woken = false;
        worker_context_refresh(&set->context);
        connection_set_resume(set);
        connection_set_invalidate(set);
        break;
    case MESSAGE_STOP:
        set->stopped_at = clock_now();
        set->context.stopping = true;
        event_add(worker->tick, &stopping_interval);
        break;
    }
}

static void on_messages(evutil_socket_t fd, short what, void *context)
{
    struct message messages[64];
    ssize_t got = read(fd, messages, sizeof messages);

    (void)what;
    for (ssize_t i = 0; i < got / (ssize_t)sizeof *messages; i++)
        handle(context, &messages[i]);
}

static void on_reads(evutil_socket_t fd, short what, void *context)
{
    struct connection_set *set = context;
    struct connection *connection = read_inbox_take(&set->tasks.inbox);

    /* The inbox stays readable while there are more, and other sockets get turns in between. */
    (void)fd;
    (void)what;
    if (connection != NULL)
        connection_continue(connection);
    enforce_memory_budget(set);
}

static void *work(void *context)
{
    struct worker *worker = context;

    pthread_setname_np(pthread_self(), "phfd-worker");
    worker_context_refresh(&worker->set.context);
    event_base_dispatch(worker->set.base);
    worker_context_close(&worker->set.context);
    return NULL;
}

static void init_connection_set(struct connection_set *set, const struct worker_setup *setup)
{
    set->counts = setup->connection_counts;
    set->idle_timeout_is_default = setup->server->idle_timeout == NUMBER_UNSET;
    set->idle_timeout =
        set->idle_timeout_is_default ? DEFAULT_IDLE_TIMEOUT : setup->server->idle_timeout * SECOND;
    set->request_timeout = setup->server->request_timeout * SECOND;
    set->memory_budget = MAX(MEMORY_BUDGET / setup->traffic->workers, MIN_MEMORY_BUDGET);
    set->after_event = enforce_memory_budget;
    set->context.loader = setup->loader;
    set->context.catalog = loader_catalog(setup->loader);
    set->context.traffic = setup->traffic;
    set->context.counts = &setup->traffic->threads[setup->number];
    set->context.server = setup->server;
    set->context.index = setup->number;
}

static bool launch(struct worker *worker)
{
    if (pipe2(worker->pipe, O_CLOEXEC) != 0 || fcntl(worker->pipe[0], F_SETFL, O_NONBLOCK) != 0 ||
        !task_pool_open(&worker->set.tasks, MAX(worker->set.memory_budget / 2, MAX_VALUE)))
        return false;

    struct event_base *base = worker->set.base = event_base_new();
    if (base == NULL)
        return false;
    worker->inbox = event_new(base, worker->pipe[0], EV_READ | EV_PERSIST, on_messages, worker);
    worker->reads =
        event_new(base, worker->set.tasks.inbox.fd, EV_READ | EV_PERSIST, on_reads, &worker->set);
    worker->tick = event_new(base, -1, EV_PERSIST, on_tick, worker);
    return worker->inbox != NULL && worker->reads != NULL && worker->tick != NULL &&
           event_add(worker->inbox, NULL) == 0 && event_add(worker->reads, NULL) == 0 &&
           event_add(worker->tick, &sweep_interval) == 0 &&
           (errno = thread_start(&worker->thread, work, worker)) == 0;
}

struct worker *worker_start(const struct worker_setup *setup, struct error *error)
{
    struct worker *worker = calloc(1, sizeof *worker);

    if (worker != NULL) {
        worker->pipe[0] = worker->pipe[1] = worker->set.tasks.inbox.fd = -1;
        init_connection_set(&worker->set, setup);
        if (launch(worker))
            return worker;
    }
    error_format(error, "cannot start a worker: %s; lower threads, or raise the limit",
                 strerror(errno));
    worker_free(worker);
    return NULL;
}

void worker_join(struct worker *worker)
{
    pthread_join(worker->thread, NULL);
}

void worker_free(struct worker *worker)
{
    if (worker == NULL)
        return;
    if (worker->inbox != NULL)
        event_free(worker->inbox);
    if (worker->reads != NULL)
        event_free(worker->reads);
    if (worker->tick != NULL)
        event_free(worker->tick);
    if (worker->set.base != NULL)
        event_base_free(worker->set.base);
    for (size_t i = 0; i < 2 && worker->pipe[i] >= 0; i++)
        close(worker->pipe[i]);
    task_pool_close(&worker->set.tasks);
    buf_free(&worker->set.spare);
    free(worker);
}
