/* Why a request, or a whole connection, is refused. The names are part of the interface. */
#pragma once

/* Each row has the constant, the code that clients see, and the HTTP status. */
#define FAULTS(X)                                      \
    X(BAD_REQUEST, "bad_request", 400)                 \
    X(UNAUTHORIZED, "unauthorized", 401)               \
    X(FORBIDDEN, "forbidden", 403)                     \
    X(NO_SUCH_TABLE, "no_such_table", 404)             \
    X(NO_SUCH_ROUTE, "no_such_route", 404)             \
    X(METHOD_NOT_ALLOWED, "method_not_allowed", 405)   \
    X(TIMEOUT, "timeout", 408)                         \
    X(TOO_LARGE, "too_large", 413)                     \
    X(WRONG_SHARD, "wrong_shard", 421)                 \
    X(RELOAD_FAILED, "reload_failed", 422)             \
    X(NOT_READY, "not_ready", 503)                     \
    X(OVERLOADED, "overloaded", 503)                   \
    X(PRECONDITION_FAILED, "precondition_failed", 412) \
    X(READ_FAILED, "read_failed", 503)

#define X(constant, code, status) FAULT_##constant,
enum fault {
    FAULTS(X) FAULT_COUNT
};
#undef X

static inline const char *fault_code(enum fault fault)
{
#define X(constant, code, status) code,
    static const char *const codes[] = {FAULTS(X)};
#undef X

    return codes[fault];
}

static inline unsigned fault_status(enum fault fault)
{
#define X(constant, code, status) status,
    static const unsigned statuses[] = {FAULTS(X)};
#undef X

    return statuses[fault];
}

#define READ_ONLY "phfd is read-only; change the table's file and reload"

#define REFUSALS(X)                       \
    X(MAX_CONNECTIONS, "max_connections") \
    X(DESCRIPTORS, "descriptors")         \
    X(IDLE_TIMEOUT, "idle_timeout")       \
    X(REQUEST_TIMEOUT, "request_timeout") \
    X(SLOW_READER, "slow_reader")         \
    X(MEMORY, "memory")                   \
    X(TLS, "tls")                         \
    X(CROSS_PROTOCOL, "cross_protocol")

#define X(constant, reason) REFUSAL_##constant,
enum refusal {
    REFUSALS(X) REFUSAL_COUNT
};
#undef X

static inline const char *refusal_reason(enum refusal refusal)
{
#define X(constant, reason) reason,
    static const char *const reasons[] = {REFUSALS(X)};
#undef X

    return reasons[refusal];
}
