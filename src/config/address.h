/*
 * An address is HOST:PORT, :PORT, [V6]:PORT, unix:PATH or tls:HOST:PORT. Parsing one does not
 * resolve names.
 */
#pragma once

#include <sys/socket.h>
#include <sys/un.h>

#include "base/arena.h"
#include "base/error.h"
#include "table/kinds/address.h"

struct address {
    bool is_unix;
    bool tls;
    char host[256]; /* empty for every address; for a Unix socket, the path */
    char port[6];
};

bool address_parse(struct address *address, struct slice text, struct error *error);

bool address_equal(const struct address *a, const struct address *b);

struct endpoint {
    union {
        struct sockaddr any;
        struct sockaddr_un local;
        struct sockaddr_storage storage;
    };
    socklen_t len;
};

#define MAX_ENDPOINTS 8

/* A name may stand for several endpoints. Returns how many, or 0 on failure. May block. */
size_t address_resolve(const struct address *address, struct endpoint endpoints[MAX_ENDPOINTS],
                       struct error *error);

/*
 * Whether only this machine can reach the endpoint, which is so for a Unix socket and for loopback.
 */
bool endpoint_is_local(const struct endpoint *endpoint);

struct endpoint_name {
    char text[160];
};

struct endpoint_name endpoint_name(const struct endpoint *endpoint);

/* A short list of networks, as an option gives it. */

struct networks {
    const struct interval *list;
    size_t count;
};

/* The text may be NULL. It has what an ip table takes as keys, with commas or blanks between. */
bool networks_parse(struct networks *networks, const char *text, struct arena *arena,
                    struct error *error);

bool networks_have(struct networks networks, struct point address);
