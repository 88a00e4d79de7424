#include "net/worker.h"

#include <errno.h>
#include <event2/event.h>
#include <fcntl.h>
#include <stdlib.h>
#include <unistd.h>

/* For all connections' buffers, shared out among the workers. */
#define MEMORY_BUDGET (128 * MIB)
#define LEAST_MEMORY_BUDGET (16 * MIB) /* the largest request and its reply */

static const struct timeval sweep_interval = {.tv_usec = 250000};
static const struct timeval stopping_interval = {.tv_usec = 20000};

/* Small enough for a pipe to keep whole. */
struct message {
    enum {
        MESSAGE_ARRIVAL,
        MESSAGE_WAKE,
        MESSAGE_STOP
    } kind;
    struct arrival arrival;
};

struct worker {
    pthread_t thread;
    int pipe[2];
    atomic_bool woken; /* a MESSAGE_WAKE is in the pipe */
    struct event *mail, *tick;
    struct counter heartbeat;
    struct site site;
};

static void post(struct worker *worker, struct message message)
{
    while (write(worker->pipe[1], &message, sizeof message) < 0 && errno == EINTR)
        continue;
}

void worker_hand_over(struct worker *worker, struct arrival arrival)
{
    post(worker, (struct message){MESSAGE_ARRIVAL, arrival});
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
    struct site *site = &worker->site;

    (void)fd;
    (void)what;
    counter_add(&worker->heartbeat, 1);
    site_sweep(site);
    if (site->stopped_at != 0 && LIST_EMPTY(&site->connections))
        event_base_loopbreak(site->base);
}

static void handle(struct worker *worker, const struct message *message)
{
    struct site *site = &worker->site;

    switch (message->kind) {
    case MESSAGE_ARRIVAL:
        connection_open(site, message->arrival);
        break;
    case MESSAGE_WAKE:
        worker->woken = false;
        desk_refresh(&site->desk);
        site_resume(site);
        break;
    case MESSAGE_STOP:
        site->stopped_at = clock_now();
        site->desk.stopping = true;
        event_add(worker->tick, &stopping_interval);
        break;
    }
}

static void on_mail(evutil_socket_t fd, short what, void *context)
{
    struct message messages[64];
    ssize_t got = read(fd, messages, sizeof messages);

    (void)what;
    for (ssize_t i = 0; i < got / (ssize_t)sizeof *messages; i++)
        handle(context, &messages[i]);
}

static void *work(void *context)
{
    struct worker *worker = context;

    pthread_setname_np(pthread_self(), "phfd-worker");
    desk_refresh(&worker->site.desk);
    event_base_dispatch(worker->site.base);
    desk_close(&worker->site.desk);
    return NULL;
}

static void furnish(struct site *site, const struct worker_setup *setup)
{
    site->census = setup->census;
    site->idle_timeout = setup->server->idle_timeout * SECOND;
    site->request_timeout = setup->server->request_timeout * SECOND;
    site->memory_budget = GREATER(MEMORY_BUDGET / setup->traffic->workers, LEAST_MEMORY_BUDGET);
    site->desk.catalog = setup->catalog;
    site->desk.traffic = setup->traffic;
    site->desk.counts = &setup->traffic->threads[setup->number];
    site->desk.worker = setup->number;
}

static bool launch(struct worker *worker)
{
    if (pipe2(worker->pipe, O_CLOEXEC) != 0 || fcntl(worker->pipe[0], F_SETFL, O_NONBLOCK) != 0)
        return false;

    struct event_base *base = worker->site.base = event_base_new();
    if (base == NULL)
        return false;
    worker->mail = event_new(base, worker->pipe[0], EV_READ | EV_PERSIST, on_mail, worker);
    worker->tick = event_new(base, -1, EV_PERSIST, on_tick, worker);
    return worker->mail != NULL && worker->tick != NULL && event_add(worker->mail, NULL) == 0 &&
           event_add(worker->tick, &sweep_interval) == 0 &&
           (errno = pthread_create(&worker->thread, NULL, work, worker)) == 0;
}

struct worker *worker_start(const struct worker_setup *setup, struct error *error)
{
    struct worker *worker = calloc(1, sizeof *worker);

    if (worker != NULL) {
        worker->pipe[0] = worker->pipe[1] = -1;
        furnish(&worker->site, setup);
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
    if (worker->mail != NULL)
        event_free(worker->mail);
    if (worker->tick != NULL)
        event_free(worker->tick);
    if (worker->site.base != NULL)
        event_base_free(worker->site.base);
    for (size_t i = 0; i < 2 && worker->pipe[i] >= 0; i++)
        close(worker->pipe[i]);
    buf_free(&worker->site.spare);
    free(worker);
}
