#include "net/socket.h"

#include <errno.h>
#include <linux/inet_diag.h>
#include <linux/netlink.h>
#include <linux/sock_diag.h>
#include <netinet/in.h>
#include <netinet/tcp.h>
#include <sys/ioctl.h>
#include <sys/stat.h>
#include <unistd.h>

#define BACKLOG 65535 /* the kernel lowers it to net.core.somaxconn */

static void remove_if_stale(const struct endpoint *endpoint)
{
    struct stat status;

    if (lstat(endpoint->local.sun_path, &status) != 0 || !S_ISSOCK(status.st_mode))
        return;

    int probe = socket(AF_UNIX, SOCK_STREAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0);
    if (probe < 0)
        return;
    if (connect(probe, &endpoint->any, endpoint->len) != 0 && errno == ECONNREFUSED)
        unlink(endpoint->local.sun_path);
    close(probe);
}

static bool prepare(int fd, const struct endpoint *endpoint)
{
    int on = 1;

    if (endpoint->any.sa_family == AF_UNIX) {
        remove_if_stale(endpoint);
        return true;
    }
    /* Without V6ONLY, [::] would take 0.0.0.0 as well, on some machines and not on others. */
    return setsockopt(fd, SOL_SOCKET, SO_REUSEADDR, &on, sizeof on) == 0 &&
           (endpoint->any.sa_family != AF_INET6 ||
            setsockopt(fd, IPPROTO_IPV6, IPV6_V6ONLY, &on, sizeof on) == 0);
}

int socket_listen(const struct endpoint *endpoint, bool owner_only, struct error *error)
{
    int fd = socket(endpoint->any.sa_family, SOCK_STREAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0);

    /* Linux gives the socket's file the mode that the descriptor has when it is bound. */
    if (fd >= 0 && (!owner_only || fchmod(fd, 0600) == 0) && prepare(fd, endpoint) &&
        bind(fd, &endpoint->any, endpoint->len) == 0 && listen(fd, BACKLOG) == 0)
        return fd;

    int cause = errno;
    error_format(error, "cannot listen on %s: %s", endpoint_name(endpoint).text, strerror(cause));
    if (fd >= 0)
        close(fd);
    return -1;
}

int socket_connect(const struct address *address, struct error *error)
{
    struct endpoint endpoints[MAX_ENDPOINTS];
    size_t count = address_resolve(address, endpoints, error);

    for (size_t i = 0; i < count; i++) {
        int fd = socket(endpoints[i].any.sa_family, SOCK_STREAM | SOCK_CLOEXEC, 0);

        if (fd >= 0 && connect(fd, &endpoints[i].any, endpoints[i].len) == 0)
            return fd;
        error_format(error, "%s", strerror(errno));
        if (fd >= 0)
            close(fd);
    }
    return -1;
}

bool socket_has_family(const struct endpoint *endpoint)
{
    int fd = socket(endpoint->any.sa_family, SOCK_STREAM | SOCK_CLOEXEC, 0);

    if (fd < 0)
        return errno != EAFNOSUPPORT;
    close(fd);
    return true;
}

static int option_of(int fd, int name)
{
    int value = 0;

    getsockopt(fd, SOL_SOCKET, name, &value, &(socklen_t){sizeof value});
    return value;
}

bool socket_is_listening_stream(int fd)
{
    return option_of(fd, SO_TYPE) == SOCK_STREAM && option_of(fd, SO_ACCEPTCONN) != 0;
}

/* Accepted sockets inherit these. After five silent minutes, three probes go a minute apart. */
void socket_keep_alive(int fd)
{
    setsockopt(fd, IPPROTO_TCP, TCP_KEEPIDLE, &(int){300}, sizeof(int));
    setsockopt(fd, IPPROTO_TCP, TCP_KEEPINTVL, &(int){60}, sizeof(int));
    setsockopt(fd, IPPROTO_TCP, TCP_KEEPCNT, &(int){3}, sizeof(int));
    setsockopt(fd, SOL_SOCKET, SO_KEEPALIVE, &(int){1}, sizeof(int));
}

bool socket_endpoint(int fd, struct endpoint *endpoint)
{
    *endpoint = (struct endpoint){.len = sizeof endpoint->storage};
    return getsockname(fd, &endpoint->any, &endpoint->len) == 0;
}

static size_t queued(int fd, unsigned long queue)
{
    int bytes = 0;

    return ioctl(fd, queue, &bytes) == 0 ? (size_t)bytes : 0;
}

bool socket_has_unread(int fd)
{
    return queued(fd, FIONREAD) > 0;
}

size_t socket_unsent(int fd)
{
    return queued(fd, TIOCOUTQ);
}

static bool find_unix_user(int fd, uid_t *user)
{
    struct ucred credentials = {0};
    bool known = getsockopt(fd, SOL_SOCKET, SO_PEERCRED, &credentials,
                            &(socklen_t){sizeof credentials}) == 0;

    *user = credentials.uid;
    return known;
}

static void describe_end(const struct endpoint *endpoint, __be16 *port, __be32 address[4])
{
    const struct sockaddr_in *v4 = (const void *)&endpoint->storage;
    const struct sockaddr_in6 *v6 = (const void *)&endpoint->storage;

    if (endpoint->any.sa_family == AF_INET) {
        *port = v4->sin_port;
        memcpy(address, &v4->sin_addr, sizeof v4->sin_addr);
    } else {
        *port = v6->sin6_port;
        memcpy(address, &v6->sin6_addr, sizeof v6->sin6_addr);
    }
}

/*
 * This asks for the socket whose two ends are ours reversed. If that has gone, the kernel may give
 * a listener on its port instead, and one that has been closed has no inode and seems to be root's.
 */
static bool find_tcp_user(const struct endpoint *ours, const struct endpoint *theirs, uid_t *user)
{
    struct {
        struct nlmsghdr head;
        struct inet_diag_req_v2 body;
    } request = {{sizeof request, SOCK_DIAG_BY_FAMILY, NLM_F_REQUEST, 0, 0},
                 {(uint8_t)ours->any.sa_family, IPPROTO_TCP,
                  .id.idiag_cookie = {INET_DIAG_NOCOOKIE, INET_DIAG_NOCOOKIE}}};
    struct {
        struct nlmsghdr head;
        struct inet_diag_msg body;
    } reply = {0};
    struct inet_diag_sockid *id = &request.body.id;

    describe_end(theirs, &id->idiag_sport, id->idiag_src);
    describe_end(ours, &id->idiag_dport, id->idiag_dst);

    int kernel = socket(AF_NETLINK, SOCK_DGRAM | SOCK_NONBLOCK | SOCK_CLOEXEC, NETLINK_SOCK_DIAG);
    if (kernel < 0)
        return false;

    bool answered = send(kernel, &request, sizeof request, 0) == sizeof request &&
                    recv(kernel, &reply, sizeof reply, 0) == sizeof reply;
    close(kernel);
    *user = reply.body.idiag_uid;
    return answered && reply.head.nlmsg_type == SOCK_DIAG_BY_FAMILY &&
           reply.body.idiag_inode != 0 && reply.body.id.idiag_dport == id->idiag_dport;
}

struct asker peer_identify(int fd)
{
    struct endpoint ours, theirs = {.len = sizeof theirs.storage};
    struct asker asker = {.peer = {"a client that has gone"}};

    if (!socket_endpoint(fd, &ours))
        return asker;
    if (ours.any.sa_family == AF_UNIX) {
        asker.peer = endpoint_name(&ours); /* the client's end has no name */
        asker.has_user = find_unix_user(fd, &asker.user);
    } else if (getpeername(fd, &theirs.any, &theirs.len) == 0) {
        asker.peer = endpoint_name(&theirs);
        asker.has_user = find_tcp_user(&ours, &theirs, &asker.user);
    }
    return asker;
}
