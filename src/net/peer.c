#include "net/peer.h"

#include <linux/inet_diag.h>
#include <linux/netlink.h>
#include <linux/sock_diag.h>
#include <netinet/in.h>
#include <unistd.h>

#include "base/log.h"
#include "net/socket.h"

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
static bool find_tcp_user(int fd, const struct endpoint *ours, uid_t *user)
{
    struct endpoint theirs = {.len = sizeof theirs.storage};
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

    if (getpeername(fd, &theirs.any, &theirs.len) != 0)
        return false;
    describe_end(&theirs, &id->idiag_sport, id->idiag_src);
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

bool peer_is_own_user(int fd)
{
    struct endpoint ours;
    uid_t user;

    if (socket_endpoint(fd, &ours) &&
        (ours.any.sa_family == AF_UNIX ? find_unix_user(fd, &user)
                                       : find_tcp_user(fd, &ours, &user)))
        return user == 0 || user == geteuid();

    /* Such a client is mostly one that has gone, and would never see the error. */
    log_warning(
        "refused a command, since the kernel does not tell which user has sent it; a client "
        "must keep its connection open for the answer, and phfd needs AF_NETLINK");
    return false;
}
