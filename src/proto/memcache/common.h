/* What memcached's two protocols share. */
#pragma once

#include "proto/session.h"

#define MEMCACHE_VERSION "1.6.0-phfd-" PACKAGE_VERSION

/* This is session->state for memcached. */
struct memcache_state {
    enum {
        MEMCACHE_UNKNOWN,
        MEMCACHE_TEXT,
        MEMCACHE_BINARY,
    } dialect;     /* the connection's first byte settles it */
    uint64_t skip; /* what is left of a refused write's data */

    /* These describe the request that is being taken. */
    bool may_be_libmemcached; /* it is one of that library's ways to ask for a key */
    uint8_t opcode;
    uint32_t opaque;
};

/*
 * The CAS value changes whenever any value does, and is the same on every replica. It has 63 bits,
 * because some clients read it as a signed number.
 */
static inline uint64_t memcache_cas(const struct table_entry *entry)
{
    return entry->current->info.digest >> 1 | 1;
}

/* After a SERVER_ERROR some clients shun the server, which a mistake in one key does not deserve.
 */
static inline bool memcache_blames_client(enum fault fault)
{
    return fault == FAULT_BAD_REQUEST || fault == FAULT_TOO_LARGE || fault == FAULT_NO_SUCH_TABLE;
}

/* Counts a request. If the client may not read, it ends the session and returns false. */
bool memcache_admit(struct session *session);

void memcache_list_stats(struct session *session, struct slice group,
                         void (*add)(struct session *session, const char *name, const char *value));
