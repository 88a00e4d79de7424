#include "net/peer.h"

#include <linux/inet_diag.h>
#include <linux/netlink.h>
#include <linux/sock_diag.h>
#include <netinet/in.h>
#include <unistd.h>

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
