/* A host name is matched by a row for itself or for a parent. */
#include "base/scan.h"
#include "table/kinds/host.h"
#include "table/kinds/names.h"

#define MAX_PORT_DIGITS 5

/* Drops the user from a mail address, and the port from HOST:PORT. */
static struct slice host_in(struct slice key)
{
    const char *at_sign = scan_back(key.data, slice_end(key), '@');
    struct slice host = at_sign != NULL ? slice_between(at_sign + 1, slice_end(key)) : key;
    size_t len = host.len;

    while (len > 0 && host.len - len < MAX_PORT_DIGITS && is_digit(host.data[len - 1]))
        len--;

    /* With a second colon, it is an IPv6 address. */
    bool has_port = len < host.len && len > 0 && memchr(host.data, ':', len) == &host.data[len - 1];
    return has_port ? (struct slice){host.data, len - 1} : host;
}

static bool accepts(const struct table *table, struct slice key)
{
    bool is_bare = host_is_well_formed(key); /* nearly always, and then it has no user or port */
    struct slice host = is_bare ? key : host_in(key);

    return (is_bare || host_is_well_formed(host) || (table->rules & RULE_PARTIAL_ADDRESSES)) &&
           host_is_readable(host);
}

static void list_candidates(struct candidates *candidates, struct slice key)
{
    candidates->asked->is_accepted = names_list_for_plain_host(candidates, key);
    if (!candidates->asked->is_accepted)
        names_list_for_host(candidates, host_in(key));
}

const struct match domain_match = {
    .name = "domain",
    .store = &hashed_store,
    .keys = KEYS_HOST_NAMES,
    .has_exceptions = true,
    .rules = NAME_RULES,
    .accepts = accepts,
    .accepted = HAVE_IDN2 ? "a host name" : "a host name in ASCII (this build lacks IDNA)",
    .store_key = names_store_key,
    .show_key = names_show_key,
    .list_candidates = list_candidates,
};
