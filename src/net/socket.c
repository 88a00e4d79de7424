#include "net/socket.h"

#include <errno.h>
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
