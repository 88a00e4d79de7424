/* Opening sockets, and reading and writing them with or without TLS. */
#pragma once

#include <sys/socket.h>

#include "net/tls.h"
#include "reload/reload.h"

/*
 * A listening socket that does not block, or -1. A Unix socket left by a dead process is replaced.
 * With `owner_only`, no other user can connect to a Unix socket, whatever the umask.
 */
int socket_listen(const struct endpoint *endpoint, bool owner_only, struct error *error);

/* A connected socket that blocks, or -1. */
int socket_connect(const struct address *address, struct error *error);

bool socket_has_family(const struct endpoint *endpoint);

bool socket_is_listening_stream(int fd);

/* Has the kernel find out when the peer of an idle TCP connection to this listener has gone. */
void socket_keep_alive(int fd);

/* Where the socket is bound. */
bool socket_endpoint(int fd, struct endpoint *endpoint);

/* In these two, `tls` is NULL for a plain connection. */
static inline ssize_t socket_read(int fd, struct tls_stream *tls, void *out, size_t len)
{
    return tls != NULL ? tls_read(tls, out, len) : recv(fd, out, len, 0);
}

static inline ssize_t socket_write(int fd, struct tls_stream *tls, struct slice bytes)
{
    return tls != NULL ? tls_write(tls, bytes.data, bytes.len)
                       : send(fd, bytes.data, bytes.len, MSG_NOSIGNAL);
}

/* Whether the kernel holds bytes that we have not read. */
bool socket_has_unread(int fd);

/* How many bytes the peer has not taken. */
size_t socket_unsent(int fd);

/* Who is at the other end of a connection. */

/*
 * Only the other end of a Unix or loopback connection has a user, and even then the kernel may not
 * tell it, as for a client that has closed its socket already.
 */
struct asker peer_identify(int fd);
