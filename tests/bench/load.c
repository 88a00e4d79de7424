/*
 * load PROTOCOL PORT FILE CONNECTIONS DEPTH KEYS RATE CA [OTHER_FILE BOARD]
 *
 * A client on loopback that checks every reply. It runs for as many seconds as each line of its
 * input says, and answers with the lookups done and the 99th percentile of a round's time in ns.
 * With a RATE above 0, rounds fall due at that rate and are timed from then, so a stall counts in
 * full. The client then sleeps while it waits, and otherwise it polls. With a CA other than "-", it
 * speaks TLS.
 *
 * With the last two arguments, the server swaps between FILE, in odd generations, and OTHER_FILE,
 * which has the same keys with other values. All rows of both have one length. BOARD is a file that
 * holds a struct board. The client then also prints each new generation, once every connection has
 * had a round that no other generation could rightly answer.
 */
#include "rows.h"
#include "script.h"

#include <errno.h>
#include <fcntl.h>
#include <netinet/in.h>
#include <netinet/tcp.h>
#include <stdatomic.h>
#include <sys/epoll.h>
#include <sys/mman.h>
#include <sys/prctl.h>
#include <unistd.h>

#include "base/clock.h"
#include "net/socket.h"
#include "phf/search.h"

#define MAX_LOOKUPS 3000000
#define MAX_SWAPPING_LOOKUPS 600000 /* there are two scripts then, and many clients */

/* Whoever swaps the table writes this. It begins no swap until the last has been printed. */
struct board {
    _Atomic uint64_t begun;    /* a generation, set before its RELOAD is sent */
    _Atomic uint64_t answered; /* the same, set after its RELOAD has answered */
    _Atomic uint64_t over;     /* above 0 once the clients should stop */
};

struct swaps {
    const char *protocol;
    const struct board *board; /* NULL if the table never changes */
    struct script other;
    size_t confirmations; /* connections that have confirmed the latest generation */
};

/* What one connection has seen of the swaps. */
struct witness {
    const struct round *round;
    struct buf replies; /* the round's so far, in the form that a script has */
    uint64_t answered;  /* the board's, just before the round was sent */
    uint64_t named;     /* the generation that an HTTP batch says it is from, or 0 */
    uint64_t shown;     /* the generation of the latest reply */
    uint64_t confirmed;
};

struct client {
    int fd;
    struct tls_stream *tls;
    struct buf input;
    struct slice expected;
    uint64_t due;
    struct witness witness;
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
    struct swaps swaps;
};

static bool is_from(const struct load *load, uint64_t generation, size_t offset, struct slice reply)
{
    const struct script *script = generation % 2 == 1 ? &load->script : &load->swaps.other;

    return memcmp(script->replies.data + offset, reply.data, reply.len) == 0;
}

static _Noreturn void reject(const struct load *load, const char *fault, uint64_t generation,
                             struct slice reply)
{
    fprintf(stderr, "%s: %s, in generation %zu: %.*s\n", load->swaps.protocol, fault, generation,
            (int)MIN(reply.len, 200), reply.data);
    exit(1);
}

/*
 * Each reply must be wholly from one generation. That is no older than the last RELOAD to answer
 * before the request was sent, nor than the connection's last reply, and its swap has begun.
 */
static void judge_round(struct load *load, struct witness *witness)
{
    uint64_t begun = load->swaps.board->begun;
    size_t size = witness->replies.len / load->script.requests_per_round;

    REQUIRE(!witness->replies.failed && witness->replies.len % size == 0);
    witness->shown = MAX(witness->shown, witness->answered);
    for (size_t at = 0; at < witness->replies.len; at += size) {
        struct slice reply = {witness->replies.data + at, size};
        size_t offset = witness->round->reply + at;

        if (is_from(load, witness->shown, offset, reply))
            continue;
        if (!is_from(load, witness->shown + 1, offset, reply))
            reject(load, "a mixed or wrong reply", witness->shown, reply);
        if (witness->shown == begun)
            reject(load, "a stale reply", witness->shown, reply);
        witness->shown++;
    }
    if (witness->named != 0 && witness->named != witness->shown)
        reject(load, "a reply that names another generation", witness->shown,
               buf_slice(&witness->replies));
    witness->replies.len = 0;

    if (witness->answered == begun && witness->confirmed < begun) {
        witness->confirmed = begun;
        if (++load->swaps.confirmations == load->count) {
            load->swaps.confirmations = 0;
            printf("%zu\n", begun);
            fflush(stdout);
        }
    }
}

static void send_round(struct load *load, struct client *client, uint64_t due)
{
    const struct script *script = &load->script;
    const struct round *round = &script->rounds[load->next_round++ % script->count];
    struct slice request = {script->requests.data + round->request,
                            round[1].request - round->request};

    client->expected =
        (struct slice){script->replies.data + round->reply, round[1].reply - round->reply};
    client->due = due;
    if (load->swaps.board != NULL) {
        client->witness.round = round;
        client->witness.answered = load->swaps.board->answered;
    }
    REQUIRE(socket_write(client->fd, client->tls, request) == (ssize_t)request.len);
}

/* Across swaps, the bytes are only gathered here, and are judged when the round is whole. */
static void expect(const struct load *load, struct client *client, struct slice bytes)
{
    if (LIKELY(load->swaps.board == NULL)) {
        REQUIRE(slice_starts(client->expected, bytes));
    } else {
        REQUIRE(bytes.len <= client->expected.len);
        buf_add(&client->witness.replies, bytes);
    }
    client->expected = slice_from(client->expected, bytes.len);
}

/* Notes the generation that a batch names, puts the script's in its place, and returns the rest. */
static struct slice take_generation(const struct load *load, struct client *client,
                                    struct slice body)
{
    if (!slice_starts(body, SLICE(GENERATION_OPENS)))
        return body;

    struct slice rest = slice_from(body, strlen(GENERATION_OPENS));
    struct slice digits = slice_cut(&rest, ',');
    REQUIRE(slice_to_number(digits, &client->witness.named) && client->witness.named > 0);
    expect(load, client, SLICE(FIRST_GENERATION ","));
    return rest;
}

/* Returns how much of the input was whole replies. */
static size_t check_http(const struct load *load, struct client *client, struct slice input)
{
    struct slice rest = input;

    for (const char *end; (end = memmem(rest.data, rest.len, "\r\n\r\n", 4)) != NULL;) {
        const char *length = memmem(rest.data, (size_t)(end - rest.data), "ength: ", 7);

        REQUIRE(length != NULL);

        struct slice body = {end + 4, number_argument(length + 7)};
        if (body.len > (size_t)(slice_end(rest) - body.data))
            break;
        expect(load, client, (struct slice){rest.data + strlen("HTTP/1.1 "), 3});

        /* The gate has its answer in a header. */
        const char *value =
            body.len == 0 ? memmem(rest.data, (size_t)(end - rest.data), "Phfd-Value: ", 12) : NULL;
        if (value != NULL)
            expect(load, client, slice_between(value + 12, strchr(value, '\r')));
        expect(load, client,
               load->swaps.board != NULL ? take_generation(load, client, body) : body);
        rest = slice_between(slice_end(body), slice_end(rest));
    }
    return input.len - rest.len;
}

/* The reply is short, and so comes in one piece. */
static void greet_spop_agent(int fd)
{
    static const char hello[] =
        "\0\0\0\62\1\0\0\0\1\0\0\22supported-versions\10\0032.0\16max-frame-size\3\374\360\6";
    char reply[256];

    REQUIRE(send(fd, hello, sizeof hello - 1, 0) == sizeof hello - 1 &&
            recv(fd, reply, sizeof reply, 0) > 4 && reply[4] == 101);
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
            input.len = check_http(load, client, input);
        else
            expect(load, client, input);
        buf_drop(&client->input, input.len);
    } while (client->tls != NULL && tls_has_pending(client->tls));
    if (client->expected.len == 0) {
        uint64_t time = clock_now() - client->due;

        REQUIRE(client->input.len == 0);
        if (load->swaps.board != NULL)
            judge_round(load, &client->witness);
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
        uint64_t patience = load->interval > 0 ? MILLISECOND : 0;
        struct timespec wait = clock_timespec(pacing ? due - now : patience);
        int ready = epoll_pwait2(load->poller, events, COUNT_OF(events), &wait, NULL);
        REQUIRE(now < end + 30 * SECOND);
        for (int i = 0; i < ready; i++)
            receive(load, events[i].data.ptr);
        if (load->swaps.board != NULL && load->swaps.board->over > 0)
            end = MIN(end, now);
    }
}

static void add_client(struct load *load, const char *port, const char *ca)
{
    struct client *client = load->idle[load->idle_count++] = &load->clients[load->count++];
    struct address address = {.host = "127.0.0.1"};
    struct error error;

    client->witness.confirmed = 1; /* no swap leads to the first generation */
    snprintf(address.port, sizeof address.port, "%s", port);
    REQUIRE((client->fd = socket_connect(&address, &error)) >= 0);
    setsockopt(client->fd, IPPROTO_TCP, TCP_NODELAY, &(int){1}, sizeof(int));
    if (strcmp(ca, "-") != 0) {
        struct tls_context *context = tls_client_context(ca, NULL, NULL, &error);

        REQUIRE(context != NULL &&
                (client->tls = tls_connect(context, client->fd, address.host, &error)) != NULL);
        tls_context_free(context);
    }
    if (load->script.spop)
        greet_spop_agent(client->fd);
    fcntl(client->fd, F_SETFL, O_NONBLOCK);
    epoll_ctl(load->poller, EPOLL_CTL_ADD, client->fd,
              &(struct epoll_event){EPOLLIN, {.ptr = client}});
}

static const struct board *open_board(const char *path)
{
    int fd = open(path, O_RDONLY);
    const struct board *board = mmap(NULL, sizeof *board, PROT_READ, MAP_SHARED, fd, 0);

    REQUIRE(board != MAP_FAILED);
    close(fd);
    return board;
}

int main(int argc, char **argv)
{
    static struct client clients[1024];
    static struct client *idle[COUNT_OF(clients)];
    static struct load load = {.clients = clients, .idle = idle};
    char line[32];

    REQUIRE((argc == 9 || argc == 11) && number_argument(argv[4]) <= COUNT_OF(clients));

    size_t depth = number_argument(argv[5]);
    size_t max_lookups = argc == 11 ? MAX_SWAPPING_LOOKUPS : MAX_LOOKUPS;
    load.script = script_write(argv[1], argv[3], depth, argv[6], max_lookups);
    if (argc == 11) {
        load.swaps.protocol = argv[1];
        load.swaps.board = open_board(argv[10]);
        load.swaps.other = script_write(argv[1], argv[9], depth, argv[6], max_lookups);
        REQUIRE(
            slice_equal(buf_slice(&load.script.requests), buf_slice(&load.swaps.other.requests)) &&
            load.script.replies.len == load.swaps.other.replies.len);
    }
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
