#include <inttypes.h>
#include <signal.h>
#include <stdio.h>
#include <unistd.h>

#include "base/log.h"
#include "base/threads/threads.h"
#include "net/tls.h"
#include "phfctl/progress_bar.h"
#include "phfd/modes.h"
#include "phfd/systemd.h"

static const int signals[] = {SIGHUP, SIGTERM, SIGINT};

static const struct timeval progress_interval = {.tv_usec = 250000};

struct daemon {
    struct event_base *base;
    struct event *events[COUNT_OF(signals) + 2];
    size_t event_count;
    struct loader *loader;
    struct server *server;

    /* These are for the loader's thread, which may not look at the listeners. */
    struct endpoint_name http, line;

    bool drawn; /* there is a progress bar on the terminal */
    atomic_bool stopping, failed;
};

static void mask_signals(int how)
{
    sigset_t set;

    sigemptyset(&set);
    for (size_t i = 0; i < COUNT_OF(signals); i++)
        sigaddset(&set, signals[i]);
    pthread_sigmask(how, &set, NULL);
}

void daemon_hold_signals(void)
{
    signal(SIGPIPE, SIG_IGN);
    mask_signals(SIG_BLOCK);
}

/* systemd wants the time, to tell this notice from that of an earlier reload. */
static void announce_reload(void)
{
    char state[64];

    snprintf(state, sizeof state, "RELOADING=1\nMONOTONIC_USEC=%" PRIu64, clock_now() / 1000);
    systemd_notify(state, NULL);
}

static void on_signal(evutil_socket_t number, short what, void *context)
{
    struct daemon *daemon = context;

    (void)what;
    if (number != SIGHUP) {
        event_base_loopbreak(daemon->base);
        return;
    }
    if (loader_is_ready(daemon->loader))
        announce_reload();
    loader_signal(daemon->loader);
}

static void on_watchdog(evutil_socket_t fd, short what, void *context)
{
    struct daemon *daemon = context;

    (void)fd;
    (void)what;
    if (server_is_responsive(daemon->server))
        systemd_notify("WATCHDOG=1", NULL);
}

static void on_progress(evutil_socket_t fd, short what, void *context)
{
    struct daemon *daemon = context;
    struct load_status load = {0};
    bool loading = loader_describe_loads(daemon->loader, &load, 1) > 0;

    (void)fd;
    (void)what;
    if (loading || daemon->drawn)
        progress_bar_draw(load.phase, load.percent, load.rows);
    daemon->drawn = loading;
}

static void report_tables(const struct view *view, enum trigger trigger)
{
    struct error status;
    uint64_t keys = 0;

    for (size_t i = 0; i < view->count; i++)
        keys += table_entry_keys(&view->tables[i]);
    error_format(&status, "serving %zu table%s, %" PRIu64 " keys%s%s", view->count,
                 view->count == 1 ? "" : "s", keys,
                 view->error != NULL ? "; the last reload failed: " : "",
                 view->error != NULL ? view->error : "");
    systemd_notify(trigger == TRIGGER_START || trigger == TRIGGER_SIGNAL ? "READY=1" : NULL,
                   status.text);
    if (trigger == TRIGGER_START)
        log_info("ready: %s", status.text);
}

/*
 * A key that needs no quoting, if one of the first rows has such a one. Keys stay out of logs that
 * are kept, so it is shown only on a terminal, and only if no token guards it.
 */
static struct slice key_to_try(const struct view *view, const struct table_entry *entry,
                               struct table_cursor *cursor)
{
    struct pair row;

    if (!isatty(STDERR_FILENO) || view->tokens.read.len > 0 || entry->circle != CIRCLE_OPEN ||
        entry->layers != NULL || entry->current->info.on_disk || entry->current->info.packed)
        return SLICE("KEY");
    cursor->projection = &as_stored;
    for (int tries = 0; tries < 100 && table_next(entry->current->table, cursor, &row); tries++) {
        struct slice key =
            entry->current->info.match->keys == KEYS_ADDRESSES ? slice_cut(&row.key, '/') : row.key;
        size_t plain = 0;

        while (plain < key.len &&
               (is_table_name_byte(key.data[plain]) || slice_has(SLICE(".:@"), key.data[plain])))
            plain++;
        if (plain == key.len && key.len < 64 && key.data[0] != '.' &&
            table_accepts(entry->current->table, key) && table_entry_owns(entry, key))
            return key;
    }
    return SLICE("KEY");
}

static void suggest_lookup(const struct daemon *daemon, const struct view *view)
{
    struct table_cursor cursor = {0};

    if (view->count == 0)
        return;

    struct slice key = key_to_try(view, view->tables, &cursor);
    if (daemon->http.text[0] != '\0')
        log_info("try: curl http://%s/v1/tables/%s/keys/%.*s", daemon->http.text,
                 view->tables->name.data, (int)key.len, key.data);
    else if (daemon->line.text[0] != '\0')
        log_info("try: phfctl --server %s get %s -- %.*s", daemon->line.text,
                 view->tables->name.data, (int)key.len, key.data);
}

/* The hooks run on the loader's thread. */

static void on_finished(void *context, const struct reload *reload, const struct view *view)
{
    struct daemon *daemon = context;

    if (reload->dry_run || daemon->stopping)
        return;
    if (view->ready) {
        if (reload->trigger == TRIGGER_START && reload_is_full(reload))
            suggest_lookup(daemon, view);
        report_tables(view, reload->trigger);
        return;
    }
    systemd_notify(NULL, reload->error.text);
    daemon->failed = true;
    kill(getpid(), SIGTERM);
}

static void on_tls(void *context, struct tls_context *tls, bool use)
{
    server_take_tls(((struct daemon *)context)->server, tls, use);
}

static void on_wake(void *context)
{
    server_wake(((struct daemon *)context)->server);
}

/* A signal if `interval` is NULL, else a timer. */
static bool add_event(struct daemon *daemon, int number, const struct timeval *interval,
                      event_callback_fn callback)
{
    struct event *event = event_new(
        daemon->base, number, EV_PERSIST | (interval == NULL ? EV_SIGNAL : 0), callback, daemon);

    if (event != NULL)
        daemon->events[daemon->event_count++] = event;
    return event != NULL && event_add(event, interval) == 0;
}

static bool add_events(struct daemon *daemon)
{
    uint64_t watchdog = systemd_watchdog_interval();
    struct timeval interval = {(time_t)(watchdog / 1000000), (suseconds_t)(watchdog % 1000000)};
    bool added = (watchdog == 0 || add_event(daemon, -1, &interval, on_watchdog)) &&
                 (!isatty(STDERR_FILENO) || add_event(daemon, -1, &progress_interval, on_progress));

    for (size_t i = 0; i < COUNT_OF(signals); i++)
        added = added && add_event(daemon, signals[i], NULL, on_signal);
    return added;
}

/* It is empty if the protocol has no listener that is simple to reach. */
static struct endpoint_name address_for(const struct server *server, const char *protocol)
{
    const struct listener *listener = server_find_listener(server, protocol);

    return listener != NULL ? endpoint_name(&listener->endpoint) : (struct endpoint_name){""};
}

static bool start_server(struct daemon *daemon, const struct config *config, size_t workers,
                         struct error *error)
{
    struct inherited_sockets inherited;

    if (systemd_inherit(&inherited, error))
        daemon->server = server_start(
            &(struct server_setup){daemon->base, daemon->loader, &config->server, workers,
                                   inherited.sockets, inherited.count, systemd_keep},
            error);
    inherited_sockets_free(&inherited);
    if (daemon->server == NULL)
        return false;
    daemon->http = address_for(daemon->server, "http");
    daemon->line = address_for(daemon->server, "line");
    return true;
}

/* Listeners open before the first load, so that clients hear not_ready and not a refusal. */
static bool start(struct daemon *daemon, const struct arguments *arguments, struct config *config,
                  struct error *error)
{
    size_t workers = config->server.threads != 0 ? config->server.threads : usable_cores();
    struct loader_hooks hooks = {daemon, tls_server_context, on_tls, on_wake, on_finished};

    if ((daemon->base = event_base_new()) == NULL || !add_events(daemon))
        return error_set(error, "cannot set up the event loop");
    systemd_notify(NULL, "loading the tables");
    return (daemon->loader = loader_new(arguments, config, workers, error)) != NULL &&
           start_server(daemon, config, workers, error) &&
           loader_start(daemon->loader, &hooks, error);
}

static void serve(struct daemon *daemon)
{
    /*
     * Signals are unblocked only now. The other threads have inherited the blocked mask, so this
     * thread receives all of them.
     */
    mask_signals(SIG_UNBLOCK);
    event_base_dispatch(daemon->base);
    mask_signals(SIG_BLOCK);
    daemon->stopping = true;
    if (!daemon->failed)
        log_info("stopping");
    systemd_notify("STOPPING=1", NULL);
}

/* Returns false if a job is stuck. It may still use everything, so nothing is freed then. */
static bool stop(struct daemon *daemon)
{
    if (daemon->loader != NULL)
        loader_stop(daemon->loader);
    if (daemon->server != NULL)
        server_stop(daemon->server);
    if (daemon->loader != NULL && !loader_free(daemon->loader))
        return false;
    if (daemon->server != NULL)
        server_free(daemon->server);
    while (daemon->event_count > 0)
        event_free(daemon->events[--daemon->event_count]);
    if (daemon->base != NULL)
        event_base_free(daemon->base);
    return true;
}

struct daemon_result daemon_run(const struct arguments *arguments, struct config *config)
{
    static struct daemon daemon; /* a stuck loader outlives this call */
    struct error error;

    if (start(&daemon, arguments, config, &error)) {
        serve(&daemon);
    } else {
        log_error("%s", error.text);
        daemon.failed = true;
    }

    bool stuck = !stop(&daemon);
    if (stuck)
        log_warning("a load is blocked on its file; leaving without it");
    return (struct daemon_result){daemon.failed, stuck};
}
