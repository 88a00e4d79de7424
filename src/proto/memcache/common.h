/* What memcached's two protocols share, and the entry points of each. */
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

/*
 * After a SERVER_ERROR some clients shun the server, which a mistake in one key does not deserve.
 */
static inline bool memcache_blames_client(enum fault fault)
{
    return fault == FAULT_BAD_REQUEST || fault == FAULT_TOO_LARGE || fault == FAULT_NO_SUCH_TABLE;
}

/* Counts a request. If the client may not read, it ends the session and returns false. */
bool memcache_admit(struct session *session);

void memcache_list_stats(struct session *session, struct slice group,
                         void (*add)(struct session *session, const char *name, const char *value));

size_t memcache_take_text(struct session *session, char *in, size_t len);
void memcache_write_text_error(struct session *session, enum fault fault, const char *message);

/* Makes the state describe the request of a queued lookup. */
void memcache_recall_text(struct memcache_state *state, const struct pending_lookup *pending);

#define MEMCACHE_REQUEST_MAGIC 0x80

size_t memcache_take_binary(struct session *session, char *in, size_t len);
void memcache_write_binary_error(struct session *session, enum fault fault, const char *message);

/* Makes the state describe the request of a queued lookup. */
void memcache_recall_binary(struct memcache_state *state, const struct pending_lookup *pending);
