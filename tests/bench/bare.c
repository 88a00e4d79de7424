/*
 * bare PORT: the least that a server can do. One read and one write for each event, and for each
 * request's worth of bytes a fixed reply of the size of a real one.
 */
#include "rows.h"

#include <netinet/in.h>
#include <netinet/tcp.h>
#include <sys/epoll.h>
#include <unistd.h>

#include "net/socket.h"

#define REPLY "OK 00000000000000000000000000000000\n"
#define REPLY_SIZE (sizeof REPLY - 1)
#define REQUEST_SIZE (sizeof "GET t \n" - 1 + KEY_SIZE)

static char input[64 * KIB];
static char replies[(sizeof input / REQUEST_SIZE + 1) * REPLY_SIZE];
static size_t leftover[4096];

static void watch(int poller, int fd)
{
    REQUIRE(fd >= 0 && (size_t)fd < COUNT_OF(leftover));
    REQUIRE(epoll_ctl(poller, EPOLL_CTL_ADD, fd, &(struct epoll_event){EPOLLIN, {.fd = fd}}) == 0);
    setsockopt(fd, IPPROTO_TCP, TCP_NODELAY, &(int){1}, sizeof(int));
    leftover[fd] = 0;
}

static void serve(int fd)
{
    ssize_t got = recv(fd, input, sizeof input, 0);

    if (got <= 0) {
        close(fd);
        return;
    }
    leftover[fd] += (size_t)got;
    send(fd, replies, leftover[fd] / REQUEST_SIZE * REPLY_SIZE, MSG_NOSIGNAL);
    leftover[fd] %= REQUEST_SIZE;
}

int main(int argc, char **argv)
{
    struct address address = {.host = "127.0.0.1"};
    struct endpoint endpoints[MAX_ENDPOINTS];
    struct epoll_event events[64];
    struct error error;

    REQUIRE(argc == 2);
    snprintf(address.port, sizeof address.port, "%s", argv[1]);
    REQUIRE(address_resolve(&address, endpoints, &error) == 1);
    for (char *at = replies; at < replies + sizeof replies;)
        at = PUT(at, REPLY);

    int listener = socket_listen(endpoints, false, &error);
    int poller = epoll_create1(0);
    watch(poller, listener);
    for (;;) {
        for (int i = 0, count = epoll_wait(poller, events, COUNT_OF(events), -1); i < count; i++) {
            if (events[i].data.fd == listener)
                watch(poller, accept(listener, NULL, NULL));
            else
                serve(events[i].data.fd);
        }
    }
}
