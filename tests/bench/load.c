/*
 * load PROTOCOL PORT FILE CONNECTIONS DEPTH KEYS RATE CA
 *
 * A client on loopback that checks every reply. It runs for as many seconds as each line of its
 * input says, and answers with the lookups done and the 99th percentile of a round's time in ns.
 * With a RATE above 0, rounds fall due at that rate and are timed from then, so a stall counts in
 * full. With a CA other than "-", it speaks TLS.
 */
#include "rows.h"
#include "script.h"

#include <errno.h>
#include <fcntl.h>
#include <netinet/in.h>
#include <netinet/tcp.h>
#include <sys/epoll.h>
#include <sys/prctl.h>
#include <unistd.h>

#include "base/clock.h"
#include "net/socket.h"
#include "phf/search.h"

struct client {
    int fd;
    struct tls_stream *tls;
    struct buf input;
    struct slice expected;
    uint64_t due;
};

struct load {
    struct script script;
    size_t next_round;
    struct client *clients;
    size_t count;
    struct client **idle;
    size_t idle_count;
    int poller;
    uint64_t interval;
    struct buf times;
};

static void send_round(struct load *load, struct client *client, uint64_t due)
{
    const struct script *script = &load->script;
    const struct round *round = &script->rounds[load->next_round++ % script->count];
    struct slice request = {script->requests.data + round->request,
                            round[1].request - round->request};

    client->expected =
        (struct slice){script->replies.data + round->reply, round[1].reply - round->reply};
    client->due = due;
    REQUIRE(socket_write(client->fd, client->tls, request) == (ssize_t)request.len);
}

static void expect(struct client *client, struct slice bytes)
{
    REQUIRE(slice_starts(client->expected, bytes));
    client->expected = slice_from(client->expected, bytes.len);
}

/* Returns how much of the input was whole replies. */
static size_t check_http(struct client *client, struct slice input)
{
    struct slice rest = input;

    for (const char *end; (end = memmem(rest.data, rest.len, "\r\n\r\n", 4)) != NULL;) {
        const char *length = memmem(rest.data, (size_t)(end - rest.data), "Content-Length: ", 16);

        REQUIRE(length != NULL);

        struct slice body = {end + 4, number_argument(length + 16)};
        if (body.len > (size_t)(slice_end(rest) - body.data))
            break;
        expect(client, (struct slice){rest.data + strlen("HTTP/1.1 "), 3});
        expect(client, body);
        rest = slice_between(slice_end(body), slice_end(rest));
    }
    return input.len - rest.len;
}

static void receive(struct load *load, struct client *client)
{
    do {
        ssize_t got =
            socket_read(client->fd, client->tls, buf_reserve(&client->input, 128 * KIB), 128 * KIB);

        if (got < 0 && errno == EAGAIN)
            return;
        REQUIRE(got > 0);
        client->input.len += (size_t)got;

        struct slice input = buf_slice(&client->input);
        if (load->script.http)
            input.len = check_http(client, input);
        else
            expect(client, input);
        buf_drop(&client->input, input.len);
    } while (client->tls != NULL && tls_has_pending(client->tls));
    if (client->expected.len == 0) {
        uint64_t time = clock_now() - client->due;

        REQUIRE(client->input.len == 0);
        if (load->interval > 0)
            buf_add(&load->times, (struct slice){(const char *)&time, sizeof time});
        load->idle[load->idle_count++] = client;
    }
}

static void run(struct load *load, uint64_t duration)
{
    uint64_t due = clock_now();
    uint64_t end = due + duration;
    struct epoll_event events[64];

    for (uint64_t now = due; now < end || load->idle_count < load->count; now = clock_now()) {
        for (; now < end && due <= now && load->idle_count > 0; due += load->interval)
            send_round(load, load->idle[--load->idle_count], load->interval > 0 ? due : now);

        bool pacing = now < end && load->idle_count > 0;
        struct timespec wait = clock_timespec(pacing ? due - now : 0);
        int ready = epoll_pwait2(load->poller, events, COUNT_OF(events), &wait, NULL);
        REQUIRE(now < end + 30 * SECOND);
        for (int i = 0; i < ready; i++)
            receive(load, events[i].data.ptr);
    }
}

static void add_client(struct load *load, const char *port, const char *ca)
{
    struct client *client = load->idle[load->idle_count++] = &load->clients[load->count++];
    struct address address = {.host = "127.0.0.1"};
    struct error error;

    snprintf(address.port, sizeof address.port, "%s", port);
    REQUIRE((client->fd = socket_connect(&address, &error)) >= 0);
    setsockopt(client->fd, IPPROTO_TCP, TCP_NODELAY, &(int){1}, sizeof(int));
    if (strcmp(ca, "-") != 0) {
        struct tls_context *context = tls_client_context(ca, NULL, NULL, &error);

        REQUIRE(context != NULL &&
                (client->tls = tls_connect(context, client->fd, address.host, &error)) != NULL);
        tls_context_free(context);
    }
    fcntl(client->fd, F_SETFL, O_NONBLOCK);
    epoll_ctl(load->poller, EPOLL_CTL_ADD, client->fd,
              &(struct epoll_event){EPOLLIN, {.ptr = client}});
}

int main(int argc, char **argv)
{
    static struct client clients[1024];
    static struct client *idle[COUNT_OF(clients)];
    static struct load load = {.clients = clients, .idle = idle};
    char line[32];

    REQUIRE(argc == 9 && number_argument(argv[4]) <= COUNT_OF(clients));

    size_t depth = number_argument(argv[5]);
    load.script = script_write(argv[1], argv[3], depth, argv[6]);
    load.poller = epoll_create1(0);
    load.interval = number_argument(argv[7]) > 0 ? SECOND / number_argument(argv[7]) : 0;
    prctl(PR_SET_TIMERSLACK, 1);
    while (load.count < number_argument(argv[4]))
        add_client(&load, argv[2], argv[8]);
    while (fgets(line, sizeof line, stdin) != NULL) {
        size_t before = load.next_round;

        load.times.len = 0;
        run(&load, (uint64_t)(strtod(line, NULL) * SECOND));

        uint64_t *times = (void *)load.times.data;
        size_t timed = load.times.len / sizeof *times;
        sort_numbers(times, timed);
        printf("%zu %zu\n", (load.next_round - before) * depth,
               timed > 0 ? times[timed * 99 / 100] : 0);
        fflush(stdout);
    }
    return 0;
}
