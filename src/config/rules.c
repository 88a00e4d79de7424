#include "base/utf8.h"
#include "config/layers.h"
#include "config/loading.h"
#include "table/kinds/host.h"

static bool check_listen(const struct server_config *server, const struct listen *listen,
                         const struct service *service, struct error *error)
{
    const struct address *address = &listen->address;

    if (address->tls && server->tls_cert == NULL)
        return error_set(error,
                         "%s listens with tls:, but has no certificate; set tls-cert and tls-key",
                         service->name);
    if (server->token_file == NULL || service->carries_token || address->is_unix ||
        (address->tls && server->tls_client_ca != NULL))
        return true;
    return error_set(
        error,
        "token-file is set, but %s cannot carry a token; have it listen on unix:PATH, or "
        "on tls: with tls-client-ca",
        service->name);
}

static bool check_tables(const struct config *config, struct error *error)
{
    const char *chosen = config->server.default_table;

    if (config->table_count == 0 && config->folder_count > 0 && config->server.watch != CHOICE_YES)
        return error_set(error, "no file matches %s; add one, or set watch = yes to wait for some",
                         config->folders->files);

    /*
     * A package's conf.d starts with a file of comments. With no file, it may not be mounted yet.
     */
    if (config->table_count + config->folder_count == 0 && !config->has_included)
        return error_set(error,
                         "there is no table to serve; add a [table NAME] section, or name a file");
    return chosen == NULL || config_has_table(config, slice_of(chosen)) ||
           error_set(error,
                     "default-table is %s, and no table has that name; name one that is served",
                     QUOTED(slice_of(chosen)));
}

static bool check_http_hosts(const char *list, struct error *error)
{
    for (struct slice rest = slice_of(list != NULL ? list : ""); rest.len > 0;) {
        struct slice name = slice_trim(slice_cut(&rest, ','));

        if (name.len == 0 || count_host_bytes(name) < name.len || slice_end(name)[-1] == '.' ||
            name.data[0] == '.' || !is_ascii(name))
            return error_set(
                error,
                "http-hosts has %s; list whole names in ASCII with commas between, and "
                "with no port, wildcard or final dot",
                QUOTED(name));
    }
    return true;
}

bool config_check(const struct config *config, service_list services, struct error *error)
{
    const struct server_config *server = &config->server;

    if ((server->tls_cert == NULL) != (server->tls_key == NULL) ||
        (server->tls_client_ca != NULL && server->tls_cert == NULL))
        return error_set(error, "TLS needs both tls-cert and tls-key; set them");
    if (server->cluster != NULL && server->shards != NULL)
        return error_set(error, "cluster and shards are two ways to shard; remove one");
    if (server->cluster != NULL && server->shard == NULL)
        return error_set(
            error, "cluster and shard go together; set shard to this one's address in that list");
    if (server->cluster == NULL && (server->shards == NULL) != (server->shard == NULL))
        return error_set(error,
                         "shards and shard go together; set both or neither, or set cluster");
    if (server->publish_dir != NULL && server->shard != NULL)
        return error_set(error, "publish-dir cannot go with shards, as its readers would miss the "
                                "keys of every other shard; publish from a phfd that has them all");
    for (size_t i = 0; i < server->listen_count; i++)
        if (!check_listen(server, &server->listens[i], services[server->listens[i].service], error))
            return false;
    return check_http_hosts(server->http_hosts, error) && layers_check(config, error) &&
           check_tables(config, error);
}

static bool has_all_listens(const struct server_config *a, const struct server_config *b,
                            size_t service)
{
    for (const struct listen *wanted = b->listens; wanted < b->listens + b->listen_count;
         wanted++) {
        bool found = wanted->service != service;

        for (size_t i = 0; !found && i < a->listen_count; i++)
            found = a->listens[i].service == service &&
                    address_equal(&a->listens[i].address, &wanted->address);
        if (!found)
            return false;
    }
    return true;
}

static void warn(struct findings *warnings, const char *option)
{
    findings_warn(warnings,
                  "%s has changed, which needs a restart; the old setting holds until then",
                  option);
}

static bool drops_a_guard(const struct server_config *before, const struct server_config *after)
{
    return (before->token_file != NULL && after->token_file == NULL) ||
           (before->admin_token_file != NULL && after->admin_token_file == NULL) ||
           (before->metrics_token_file != NULL && after->metrics_token_file == NULL) ||
           (before->tls_client_ca != NULL && after->tls_client_ca == NULL);
}

bool config_may_follow(const struct config *first, const struct config *current,
                       const struct config *wanted, service_list services,
                       struct findings *warnings, struct error *error)
{
    const struct server_config *a = &first->server;
    const struct server_config *b = &wanted->server;
    bool listeners_differ = false;

    for (const struct option *option = NULL;
         (option = options_differ(SECTION_SERVER, a, b, option));)
        if (option->needs_restart)
            warn(warnings, option->name);
    for (size_t i = 0; services[i] != NULL; i++) {
        if (!has_all_listens(a, b, i) || !has_all_listens(b, a, i)) {
            warn(warnings, services[i]->name);
            listeners_differ = true;
        }
    }
    if (listeners_differ && drops_a_guard(&current->server, b))
        return error_set(error, "the old listeners would stay open without their token or client "
                                "certificates; restart phfd to make this change");
    if (wanted->layered_count > 0 && a->shard != NULL && a->default_table == NULL)
        return error_set(error, "layers cannot go with the shards that phfd was started with; "
                                "restart it to make this change");
    return a->default_table == NULL || config_has_table(wanted, slice_of(a->default_table)) ||
           error_set(error,
                     "table %s is the default-table until a restart; keep it, or restart phfd",
                     a->default_table);
}
