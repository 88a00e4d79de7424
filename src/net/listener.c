#include "net/listener.h"

#include <unistd.h>

#include "base/log.h"
#include "config/defaults.h"
#include "net/socket.h"
#include "proto/protocols.h"

#define UNCLAIMED SIZE_MAX

static struct listener *add(struct listeners *listeners, int fd, bool inherited,
                            struct error *error)
{
    struct listener *listener = &listeners->all[listeners->count];

    if (listeners->count == COUNT_OF(listeners->all) || !socket_endpoint(fd, &listener->endpoint)) {
        error_format(error, "descriptor %d is no socket, or one listener too many", fd);
        close(fd);
        return NULL;
    }
    if (!socket_is_listening_stream(fd)) {
        error_format(
            error,
            "the inherited socket %s takes no stream connections; use ListenStream, with Accept=no",
            endpoint_name(&listener->endpoint).text);
        close(fd);
        return NULL;
    }
    socket_keep_alive(fd);
    listeners->count++;
    listener->fd = fd;
    listener->protocol = UNCLAIMED;
    listener->inherited = listener->outlives_us = inherited;
    evutil_make_socket_nonblocking(fd);
    return listener;
}

static struct listener *inherited_at(struct listeners *listeners, const struct endpoint *endpoint)
{
    for (struct listener *listener = listeners->all; listener < listeners->all + listeners->count;
         listener++)
        if (listener->inherited &&
            strcmp(endpoint_name(&listener->endpoint).text, endpoint_name(endpoint).text) == 0)
            return listener;
    return NULL;
}

static void claim_by_name(struct listener *listener, const char *label)
{
    struct slice suffix = slice_of(label);
    struct slice name = slice_cut(&suffix, '-');

    for (size_t i = 0; i < PROTOCOL_COUNT; i++)
        if (slice_equal(name, slice_of(protocols[i]->service.name)))
            listener->protocol = i;
    listener->tls = slice_equal(suffix, SLICE("tls"));
}

static bool has_inherited(const struct listeners *listeners, size_t protocol)
{
    for (size_t i = 0; i < listeners->count; i++)
        if (listeners->all[i].inherited && listeners->all[i].protocol == protocol)
            return true;
    return false;
}

static bool open_listen(struct listeners *listeners, const struct listen *listen,
                        struct error *error)
{
    struct endpoint endpoints[MAX_ENDPOINTS];
    size_t count = address_resolve(&listen->address, endpoints, error);

    for (size_t i = 0; i < count; i++) {
        struct listener *listener = inherited_at(listeners, &endpoints[i]);
        int fd;

        if (listen->address.host[0] == '\0' && !socket_has_family(&endpoints[i]))
            continue; /* "every address" has none of IPv6 on a machine without it */
        if (listener == NULL && ((fd = socket_listen(&endpoints[i], false, error)) < 0 ||
                                 (listener = add(listeners, fd, false, error)) == NULL))
            return error_set(error, "%s; set %s to another address, or to off", error->text,
                             protocols[listen->service]->service.name);
        listener->protocol = listen->service;
        listener->tls = listen->address.tls;
    }
    return count > 0;
}

static bool check_and_log(const struct listener *listener, const struct server_config *config,
                          struct error *error)
{
    struct endpoint_name name = endpoint_name(&listener->endpoint);

    if (listener->protocol == UNCLAIMED)
        return error_set(
            error,
            "the inherited socket %s is for no protocol; configure that address, or give "
            "the socket a protocol's name with FileDescriptorName",
            name.text);
    if (listener->tls && config->tls_cert == NULL)
        return error_set(error, "the socket %s is for TLS; set tls-cert and tls-key", name.text);

    const char *protocol = protocols[listener->protocol]->service.name;
    log_info("%s listening on %s%s%s", protocol, listener->tls ? "tls:" : "", name.text,
             listener->inherited ? " (inherited)" : "");
    if (!endpoint_is_local(&listener->endpoint) && config->token_file == NULL &&
        !(listener->tls && config->tls_client_ca != NULL))
        log_warning(
            "the %s listener reaches beyond loopback with no token, so anyone who can connect "
            "can read every table; set token-file",
            protocol);
    return true;
}

static bool open_admin_socket(struct listeners *listeners, const char *path, struct error *error)
{
    struct endpoint endpoints[MAX_ENDPOINTS];
    struct listener *listener;
    struct address address;
    struct error text;
    int fd;

    error_format(&text, "unix:%s", path);
    if (!address_parse(&address, slice_of(text.text), error) ||
        address_resolve(&address, endpoints, error) == 0 ||
        (fd = socket_listen(endpoints, true, error)) < 0 ||
        (listener = add(listeners, fd, false, error)) == NULL)
        return error_set(error, "%s; set admin-socket to another path", error->text);
    listener->protocol = PROTOCOL_line;
    listener->admin = true;
    log_info("the admin socket is %s", text.text);
    return true;
}

/* The daemon can do without an admin socket that its user has not asked for. */
static bool add_admin_socket(struct listeners *listeners, const struct server_config *config,
                             struct error *error)
{
    struct path path = config_admin_socket(config);

    if (path.text[0] == '\0' || open_admin_socket(listeners, path.text, error))
        return true;
    if (config->admin_socket == NULL)
        log_warning("%s", error->text);
    return config->admin_socket == NULL;
}

static bool is_configured(const struct server_config *config, const struct endpoint *endpoint)
{
    struct endpoint endpoints[MAX_ENDPOINTS];
    struct error ignored;

    for (size_t i = 0; i < config->listen_count; i++)
        for (size_t k = address_resolve(&config->listens[i].address, endpoints, &ignored); k-- > 0;)
            if (strcmp(endpoint_name(&endpoints[k]).text, endpoint_name(endpoint).text) == 0)
                return true;
    return false;
}

/* Shutting it down frees its port at once, and tells the service manager to let go of it. */
static bool drop_if_outdated(int fd, const struct server_config *config)
{
    struct endpoint endpoint;

    if (socket_endpoint(fd, &endpoint) && socket_is_listening_stream(fd) &&
        is_configured(config, &endpoint))
        return false;
    shutdown(fd, SHUT_RDWR);
    close(fd);
    return true;
}

bool listeners_open(struct listeners *listeners, const struct server_config *config,
                    const struct inherited_socket *inherited, size_t inherited_count,
                    struct error *error)
{
    for (size_t i = 0; i < inherited_count; i++) {
        if (strcmp(inherited[i].name, KEPT_SOCKET) == 0 &&
            drop_if_outdated(inherited[i].fd, config))
            continue;

        struct listener *listener = add(listeners, inherited[i].fd, true, error);
        if (listener == NULL)
            return false;
        claim_by_name(listener, inherited[i].name);
    }
    for (const struct listen *listen = config->listens;
         listen < config->listens + config->listen_count; listen++)
        if (!(listen->by_default && has_inherited(listeners, listen->service)) &&
            !open_listen(listeners, listen, error))
            return false;
    for (size_t i = 0; i < listeners->count; i++)
        if (!check_and_log(&listeners->all[i], config, error))
            return false;
    if (listeners->count == 0)
        return error_set(error, "every listener is off; set line or http to an address");
    return add_admin_socket(listeners, config, error);
}

void listeners_close(struct listeners *listeners)
{
    while (listeners->count > 0) {
        struct listener *listener = &listeners->all[--listeners->count];

        if (listener->event != NULL)
            event_free(listener->event);
        if (!listener->outlives_us && listener->endpoint.any.sa_family == AF_UNIX)
            unlink(listener->endpoint.local.sun_path);
        close(listener->fd);
    }
}
