/* The list of protocols. */
#pragma once

#include "proto/protocol.h"

/* Every protocol. `name` stands for `name_protocol`, which its own file defines. */
#define PROTOCOLS(X) \
    X(line)          \
    X(http)          \
    X(resp)          \
    X(memcache)      \
    X(socketmap)     \
    X(spop)

#define X(name) extern const struct protocol name##_protocol;
PROTOCOLS(X)
#undef X

#define X(name) PROTOCOL_##name,
enum {
    PROTOCOLS(X) PROTOCOL_COUNT
};
#undef X

/* Both arrays are in the order of the list. The second ends with NULL. */
extern const struct protocol *const protocols[PROTOCOL_COUNT];
extern const struct service *const protocol_services[PROTOCOL_COUNT + 1];
