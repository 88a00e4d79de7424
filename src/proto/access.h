/* Who may do what. docs/security.md has the rules. */
#pragma once

#include "catalog/view.h"
#include "proto/fault.h"

enum role {
    ROLE_NONE,
    ROLE_READ,
    ROLE_ADMIN,
};

/* How a client has connected. */
struct origin {
    size_t protocol;   /* a position in the list of protocols */
    bool local;        /* the listener is on loopback or on a Unix socket */
    bool is_owner;     /* it came through the admin socket, which only our own user can open */
    bool peer_trusted; /* the client came over a Unix socket, or showed a certificate */
};

/* What a client that shows this token may do. A protocol that cannot carry one passes it empty. */
enum role access_role(const struct view *view, struct origin origin, bool carries_token,
                      struct slice token);

/*
 * Whether AUTH succeeds. Where no token is set any will do, so clients can be given theirs first.
 */
bool access_accepts(const struct view *view, struct slice token);

struct denial {
    enum fault fault;
    const char *message;
};

/* The error for a client that has this role and asks for something that needs a higher one. */
struct denial access_denial(const struct view *view, enum role role);
