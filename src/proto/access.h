/* Who may do what. docs/operating/security.md has the rules. */
#pragma once

#include "catalog/view.h"
#include "proto/fault.h"
#include "reload/reload.h"

enum role {
    ROLE_NONE,
    ROLE_MONITOR, /* it may see the status and the metrics, and reads no data */
    ROLE_READ,
    ROLE_ADMIN, /* it may list keys; whether it may reload too is for session_reload() */
};

/* What one client may do, in one view. */
struct grant {
    enum role role;
    unsigned circle; /* that of its token, which is CIRCLE_OPEN unless that is a table's own */
    bool has_token;  /* it has shown some valid token */
    bool is_admin;   /* it has shown the admin's, or has come by the admin socket */
    bool reads_open; /* it may read the tables that have no token of their own */
    bool reads_all;  /* it may read every table */
    bool sees_all;   /* it may be told every table's name and figures */
};

/* How a client has connected. */
struct origin {
    size_t protocol;   /* a position in the list of protocols */
    bool local;        /* the listener is on loopback or on a Unix socket */
    bool is_owner;     /* it came through the admin socket, which only our own user can open */
    bool peer_trusted; /* the client came over a Unix socket, or showed a certificate */
    bool is_unix;
};

/* What a client that shows this token may do. A protocol that cannot carry one passes it empty. */
struct grant access_grant(const struct view *view, struct origin origin, bool carries_token,
                          struct slice token);

/* This is the one check of whether a client may read a table. */
static inline bool access_reads(const struct grant *grant, const struct table_entry *entry)
{
    return LIKELY(entry->circle == CIRCLE_OPEN)
               ? grant->reads_open
               : grant->reads_all || grant->circle == entry->circle;
}

/* Whether a listing, a metric or a message may name the table. */
static inline bool access_sees(const struct grant *grant, const struct table_entry *entry)
{
    return grant->sees_all || access_reads(grant, entry);
}

/* The same for a name, which may be that of a table that has gone or has yet to come. */
bool access_sees_name(const struct grant *grant, const struct view *view, struct slice name);

/* Stands for a message that may name a table or quote a row which the client may not read. */
#define MESSAGE_WITHHELD "the cause is in the log, and the admin's token shows it"

/* Whether the client may be shown a message about the table of this name. */
bool access_reads_name(const struct grant *grant, const struct view *view, struct slice name);

/* A reload's error, with only what the client may see. It is not set if the reload has none. */
void access_reload_error(const struct grant *grant, const struct view *view,
                         const struct reload *reload, struct error *error);

/* Adds up a figure over the tables that the client may see. */
uint64_t access_sum(const struct grant *grant, const struct view *view,
                    uint64_t (*figure)(const struct table_entry *entry));

static inline uint64_t access_table_bytes(const struct grant *grant, const struct view *view)
{
    return (grant->sees_all ? view->previous_bytes : 0) +
           access_sum(grant, view, table_entry_bytes);
}

/* How many keys a Redis or memcached client can name. */
uint64_t access_reachable_keys(const struct grant *grant, const struct view *view);

/*
 * Whether AUTH succeeds. Where no token is set any will do, so clients can be given theirs first.
 */
bool access_accepts(const struct view *view, struct slice token);

struct denial {
    enum fault fault;
    const char *message;
};

/* The error for a client that asks for something that needs a higher role. */
struct denial access_denial(const struct view *view, const struct grant *grant);
