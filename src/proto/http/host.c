#include "proto/http/handlers.h"
static bool is_address(struct slice name)
{
    size_t numeric = 0;

    while (numeric < name.len && (is_digit(name.data[numeric]) || name.data[numeric] == '.'))
        numeric++;
    return numeric == name.len || name.data[0] == '[';
}

bool http_host_is_literal(struct slice host)
{
    struct slice name = slice_cut(&host, ':');

    return is_address(name) || slice_equal_nocase(name, SLICE("localhost"));
}

static bool is_listed(struct slice name, const char *list)
{
    for (struct slice rest = slice_of(list != NULL ? list : ""); rest.len > 0;)
        if (slice_equal_nocase(name, slice_trim(slice_cut(&rest, ','))))
            return true;
    return false;
}

static bool is_our_name(const struct server_config *server, struct slice name)
{
    name.len -= slice_end(name)[-1] == '.';
    for (size_t i = 0; i < server->listen_count; i++)
        if (slice_equal_nocase(name, slice_of(server->listens[i].address.host)))
            return true;
    return slice_equal_nocase(name, SLICE("localhost")) ||
           slice_ends_nocase(name, SLICE(".localhost")) ||
           slice_equal_nocase(name, slice_of(server->machine_name)) ||
           is_listed(name, server->http_hosts);
}

bool http_check_host_name(struct session *session, struct slice host)
{
    struct slice name = slice_cut(&host, ':');

    if (is_address(name) || !slice_has(name, '.') || is_our_name(session->worker->server, name))
        return true;
    session_fail(session, FAULT_FORBIDDEN,
                 "Host is %s, which is not a name of this machine; have the proxy send phfd's own "
                 "address as Host, or add the name to http-hosts",
                 QUOTED(name));
    return false;
}
