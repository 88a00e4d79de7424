#include "proto/proxy.h"

#include "proto/checks.h"
#include "table/kinds/address.h"
#include "table/redirect.h"

/* An exact table would miss an address that one of its networks covers. */
static ALWAYS_INLINE bool check_address(struct session *session, const struct table_entry *entry,
                                        struct slice key)
{
    if (LIKELY(!entry->current->info.has_networks) || !is_ip_address(key))
        return true;
    session_fail(session, FAULT_BAD_REQUEST,
                 "table %s has networks, but matches keys exactly, so it cannot tell whether one "
                 "covers %s; set match = ip%s",
                 entry->name.data, QUOTED(key), entry->layers != NULL ? " for that layer" : "");
    return false;
}

enum proxy_verdict proxy_judge_key(struct session *session, const struct table_entry *entry,
                                   struct slice key, bool redirects)
{
    bool is_url = entry->current->info.has_urls && table_entry_owns(entry, key);

    if (is_url && table_accepts(entry->current->table, key))
        return check_address(session, entry, key) ? PROXY_ASK : PROXY_REFUSED;
    if (redirects && (is_url || key.len > MAX_KEY))
        return key.len > MAX_KEY ? PROXY_MISS : PROXY_MALFORMED;
    return session_check_key(session, entry, key) && check_address(session, entry, key)
               ? PROXY_ASK
               : PROXY_REFUSED;
}

void proxy_fail(struct session *session, const struct pending_lookup *pending, enum fault fault,
                const char *message)
{
    counter_add(&session->counts->faults[fault], 1);
    session->protocol->write_late_error(session, pending, fault, message);
}

unsigned proxy_redirect(struct session *session, const struct pending_lookup *pending,
                        const struct lookup *hit)
{
    struct buf *location = &session->worker->location;
    unsigned status = redirect_of(pending->entry->current->table, hit, location);

    if (status == 0)
        proxy_fail(session, pending, FAULT_BAD_REQUEST, NO_REDIRECT);
    session->output.text.failed |= location->failed;
    return location->failed ? 0 : status;
}
