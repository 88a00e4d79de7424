/* One protocol, over a real catalog. The input must get the same replies whole as in pieces. */
#include "fuzz.h"

#include <sched.h>

#include "config/loading.h"
#include "proto/protocols.h"
#include "proto/session.h"

static struct worker_context worker;
static struct server_config server;
static struct origin origin = {.local = true};

static void wake(void *context)
{
    (void)context;
}

static void finished(void *context, const struct reload *reload, const struct view *view)
{
    (void)context, (void)reload, (void)view;
}

static void set_up(void)
{
    static char word[64];
    static const char *words[] = {word};
    static struct arguments arguments = {
        .services = protocol_services, .words = words, .word_count = 1};
    struct buf table = {0};
    struct error error;

    buf_printf(&table,
               "{\"k\":\"v\",\"lines\":\"a\\n\\\"\",\"json\":[1],\"row\":{\"a\":\"\\n\",\"b\":{"
               "\"c\":[1]}},\"big\":\"%0*d\"}",
               70000, 0);
    snprintf(word, sizeof word, "t=%s", memory_file(buf_slice(&table)).path);
    buf_free(&table);
    while (
        !slice_starts(slice_of(fuzz_target()), slice_of(protocols[origin.protocol]->service.name)))
        origin.protocol++;

    struct traffic *traffic = traffic_new(protocol_services, 1);
    worker.server = &server;
    worker.traffic = traffic;
    worker.counts = traffic->threads;

    struct config *config = config_load(&arguments, &error);
    if (strcmp(fuzz_target(), "resp-cluster") == 0) {
        config->server.cluster = (char *)"a:1,[::2]:2";
        config->server.shard = (char *)"a:1";
    }
    worker.loader = loader_new(&arguments, config, 1, &error);
    loader_start(worker.loader, &(struct loader_hooks){.wake = wake, .finished = finished}, &error);
    worker.catalog = loader_catalog(worker.loader);
    while (!loader_is_ready(worker.loader))
        sched_yield();
}

static void drain(struct session *session, struct buf *replies)
{
    while (!output_is_empty(&session->output)) {
        struct slice bytes = output_peek(&session->output);

        buf_add(replies, bytes);
        output_sent(&session->output, bytes.len);
    }
    session_drained(session);
}

/* Serves from a buffer of the exact size, so that reading past the input is caught. */
static void serve(struct session *session, struct buf *input, struct buf *replies)
{
    for (bool paused = true; paused && input->len > 0 && !session->closing && replies->len < MIB;) {
        char *exact = memcpy(malloc(input->len), input->data, input->len);

        worker_context_refresh(&worker);

        size_t used = session_serve(session, exact, input->len);

        memcpy(input->data, exact, input->len);
        free(exact);
        buf_drop(input, used);
        paused = session_is_paused(session);
        drain(session, replies);
        while (session->awaited != NULL) {
            worker_context_refresh(&worker);
            session_resume(session, false);
        }
        drain(session, replies);
    }
}

static struct asker identify(const struct session *session)
{
    return (struct asker){{"a peer"}, .has_user = session->origin.local};
}

static void converse(struct slice bytes, size_t piece, struct buf *replies)
{
    struct session session;
    struct buf input = {0};

    session_open(&session, &worker, protocols[origin.protocol], origin);
    session.identify = identify;
    for (size_t at = 0; at < bytes.len && !session.closing; at += piece) {
        buf_add(&input, (struct slice){bytes.data + at, MIN(piece, bytes.len - at)});
        serve(&session, &input, replies);
    }
    session_close(&session);
    buf_free(&input);
}

/* Counters and clocks move; and how a large value is framed depends on what is ahead of it. */
static bool is_comparable(struct slice replies)
{
    static const char *const moving[] = {
        "uptime", "hits", "used_memory", "connected_clients", "duration_ms", "0000000000"};

    for (size_t i = 0; i < COUNT_OF(moving); i++)
        if (slice_contains(replies, slice_of(moving[i])))
            return false;
    return replies.len < OUTPUT_BUDGET;
}

static bool may_differ(struct slice input, time_t start)
{
    for (size_t i = 0; i + 5 <= input.len; i++) /* these report the client's number */
        if (slice_is_one_of((struct slice){input.data + i, 5}, "hello clien"))
            return true;
    return time(NULL) != start;
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    struct slice input = {(const char *)data, size};
    struct buf whole = {0};
    struct buf pieces = {0};
    time_t start = time(NULL);

    if (worker.loader == NULL)
        set_up();
    converse(input, size, &whole);
    converse(input, size % 3 + 1, &pieces);
    if (is_comparable(buf_slice(&whole)) && !may_differ(input, start))
        assert(slice_equal(buf_slice(&whole), buf_slice(&pieces)));
    buf_free(&whole);
    buf_free(&pieces);
    return 0;
}
