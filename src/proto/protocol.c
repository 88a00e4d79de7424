#include "proto/protocol.h"

#define X(name) &name##_protocol,
const struct protocol *const protocols[] = {PROTOCOLS(X)};
#undef X

#define X(name) &name##_protocol.service,
const struct service *const protocol_services[] = {PROTOCOLS(X) NULL};
#undef X
