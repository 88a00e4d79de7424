#include "config/address.h"

#include <netdb.h>
#include <netinet/in.h>
#include <stdio.h>

#include "table/kinds/kinds.h"

static bool take_prefix(struct slice *text, struct slice prefix)
{
    bool there = text->len >= prefix.len &&
                 slice_equal_nocase((struct slice){text->data, prefix.len}, prefix);

    if (there)
        *text = slice_from(*text, prefix.len);
    return there;
}

static bool split_host_and_port(struct address *address, struct slice text)
{
    bool bracketed = take_prefix(&text, SLICE("["));
    struct slice host = slice_cut(&text, bracketed ? ']' : ':');
    uint64_t port;

    if ((bracketed && !take_prefix(&text, SLICE(":"))) || !slice_to_number(text, &port) ||
        port > UINT16_MAX || (bracketed && host.len == 0) || host.len >= sizeof address->host)
        return false;
    memcpy(address->host, host.data, host.len);
    snprintf(address->port, sizeof address->port, "%u", (uint16_t)port);
    return true;
}

bool address_parse(struct address *address, struct slice text, struct error *error)
{
    struct slice rest = text;

    *address = (struct address){.is_unix = take_prefix(&rest, SLICE("unix:"))};
    if (address->is_unix) {
        size_t max = sizeof((struct sockaddr_un){0}.sun_path) - 1;

        if (rest.len == 0 || rest.len > max)
            return error_set(error, "the path in %s must have 1 to %zu bytes", QUOTED(text), max);
        memcpy(address->host, rest.data, rest.len);
        return true;
    }
    address->tls = take_prefix(&rest, SLICE("tls:"));
    return split_host_and_port(address, rest) ||
           error_set(
               error,
               "%s is no address; write HOST:PORT, :PORT, [V6]:PORT, unix:PATH or tls:HOST:PORT",
               QUOTED(text));
}

bool address_equal(const struct address *a, const struct address *b)
{
    return a->is_unix == b->is_unix && a->tls == b->tls && strcmp(a->host, b->host) == 0 &&
           strcmp(a->port, b->port) == 0;
}

static size_t add_endpoint(struct endpoint *endpoints, size_t count, const struct addrinfo *found)
{
    endpoints[count] = (struct endpoint){.len = found->ai_addrlen};
    memcpy(&endpoints[count].storage, found->ai_addr, found->ai_addrlen);
    for (size_t i = 0; i < count; i++) /* a hosts file may list an address twice */
        if (memcmp(&endpoints[i].storage, found->ai_addr, found->ai_addrlen) == 0)
            return count;
    return count + 1;
}

size_t address_resolve(const struct address *address, struct endpoint endpoints[MAX_ENDPOINTS],
                       struct error *error)
{
    struct addrinfo hints = {.ai_socktype = SOCK_STREAM, .ai_flags = AI_NUMERICSERV | AI_PASSIVE};
    struct addrinfo *list;
    size_t count = 0;

    if (address->is_unix) {
        endpoints[0] = (struct endpoint){.len = sizeof(struct sockaddr_un)};
        endpoints[0].local.sun_family = AF_UNIX;
        memcpy(endpoints[0].local.sun_path, address->host, sizeof endpoints[0].local.sun_path - 1);
        return 1;
    }

    int result =
        getaddrinfo(address->host[0] != '\0' ? address->host : NULL, address->port, &hints, &list);
    if (result != 0) {
        error_format(error, "cannot resolve %s: %s; use a numeric address", address->host,
                     gai_strerror(result));
        return 0;
    }
    for (const struct addrinfo *at = list; at != NULL && count < MAX_ENDPOINTS; at = at->ai_next)
        count = add_endpoint(endpoints, count, at);
    freeaddrinfo(list);
    return count;
}

bool endpoint_is_local(const struct endpoint *endpoint)
{
    const struct sockaddr_in *v4 = (const void *)&endpoint->storage;
    const struct sockaddr_in6 *v6 = (const void *)&endpoint->storage;

    if (endpoint->any.sa_family == AF_INET)
        return ntohl(v4->sin_addr.s_addr) >> 24 == IN_LOOPBACKNET;
    if (endpoint->any.sa_family == AF_INET6)
        return IN6_IS_ADDR_LOOPBACK(&v6->sin6_addr);
    return endpoint->any.sa_family == AF_UNIX;
}

struct endpoint_name endpoint_name(const struct endpoint *endpoint)
{
    struct endpoint_name name;
    char host[80] = "?";
    char port[8] = "?";

    if (endpoint->any.sa_family == AF_UNIX) {
        snprintf(name.text, sizeof name.text, "unix:%.*s", (int)sizeof endpoint->local.sun_path,
                 endpoint->local.sun_path);
        return name;
    }
    getnameinfo(&endpoint->any, endpoint->len, host, sizeof host, port, sizeof port,
                NI_NUMERICHOST | NI_NUMERICSERV);
    snprintf(name.text, sizeof name.text, endpoint->any.sa_family == AF_INET6 ? "[%s]:%s" : "%s:%s",
             host, port);
    return name;
}

bool networks_parse(struct networks *networks, const char *text, struct arena *arena,
                    struct error *error)
{
    struct slice rest = slice_of(text != NULL ? text : "");
    struct interval *list = rest.len > 0 ? arena_alloc(arena, rest.len * sizeof *list) : NULL;

    *networks = (struct networks){.list = list};
    if (rest.len > 0 && list == NULL)
        return error_no_memory(error);
    while (rest.len > 0)
        for (struct slice words = slice_cut(&rest, ','), word; (word = slice_word(&words)).len > 0;)
            if (ip_match.parse_row(&(struct key_options){0}, word, &list[networks->count++],
                                   error) != ROW_TAKEN)
                return false;
    return true;
}

bool networks_have(struct networks networks, struct point address)
{
    for (size_t i = 0; i < networks.count; i++)
        if (networks.list[i].space == address.space && networks.list[i].first <= address.number &&
            address.number <= networks.list[i].last)
            return true;
    return false;
}
