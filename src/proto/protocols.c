#include "proto/protocols.h"

#include <assert.h>

#include "proto/traffic.h"

static_assert(PROTOCOL_COUNT <= MAX_PROTOCOLS, "raise MAX_PROTOCOLS");

#define X(name) &name##_protocol,
const struct protocol *const protocols[] = {PROTOCOLS(X)};
#undef X

#define X(name) &name##_protocol.service,
const struct service *const protocol_services[] = {PROTOCOLS(X) NULL};
#undef X
