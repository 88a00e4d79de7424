#include "config/defaults.h"

#include <stdio.h>
#include <stdlib.h>

#include "base/cgroup.h"
#include "base/clock.h"
#include "base/log.h"
#include "base/memory.h"

#define DEFAULT_LOAD_TIMEOUT 300
#define DEFAULT_MAX_DOWNLOAD (UINT64_C(16) << 30)

/* Text that is so many times the memory limit will hardly make a table that fits in it. */
#define SPOOL_PER_MEMORY 8

uint64_t config_load_timeout(const struct table_config *table)
{
    return (table->load_timeout != NUMBER_UNSET ? table->load_timeout : DEFAULT_LOAD_TIMEOUT) *
           SECOND;
}

uint64_t config_idle_limit(const struct table_config *table, bool is_pipe, bool is_fetch)
{
    uint64_t timeout = config_load_timeout(table);

    if (is_pipe && table->load_timeout == NUMBER_UNSET)
        return 0;
    return is_fetch && timeout != 0 ? timeout + 2 * SECOND : timeout;
}

uint64_t config_max_download(const struct table_config *table, bool must_fit_memory)
{
    bool is_bounded = must_fit_memory && memory_limit() != 0 && table->on_disk != CHOICE_YES;

    if (table->max_download != NUMBER_UNSET)
        return table->max_download;
    return is_bounded
               ? MIN(memory_limit(), DEFAULT_MAX_DOWNLOAD / SPOOL_PER_MEMORY) * SPOOL_PER_MEMORY
               : DEFAULT_MAX_DOWNLOAD;
}

uint64_t config_max_memory(const struct server_config *server)
{
    if (server->max_memory != NUMBER_UNSET)
        return server->max_memory;

    uint64_t cgroup = cgroup_memory_limit("");
    return cgroup != 0 && cgroup < machine_memory() ? cgroup : machine_memory();
}

/* systemd sets these variables to the unit's directories, with colons between them. */
static struct path choose_path(const char *option, const char *variable, const char *suffix)
{
    const char *list = getenv(variable);
    struct path path = {""};

    if (option != NULL && strcmp(option, PATH_NONE) == 0)
        return path;
    if (option != NULL)
        snprintf(path.text, sizeof path.text, "%s", option);
    else if (list != NULL && strcspn(list, ":") > 0)
        snprintf(path.text, sizeof path.text, "%.*s%s", (int)strcspn(list, ":"), list, suffix);
    return path;
}

struct path path_in(const char *folder, const char *name)
{
    struct path path;

    snprintf(path.text, sizeof path.text, "%.*s/%.255s", PATH_MAX - 258, folder, name);
    return path;
}

struct path config_state_dir(const struct server_config *server)
{
    return choose_path(server->state_dir, "STATE_DIRECTORY", "");
}

struct path config_admin_socket(const struct server_config *server)
{
    return choose_path(server->admin_socket, "RUNTIME_DIRECTORY", "/admin.sock");
}

void config_set_up_log(const struct server_config *server)
{
    static const enum log_level levels[] = {LEVEL_INFO, LEVEL_ERROR, LEVEL_WARNING, LEVEL_INFO};

    log_configure(levels[server->log_level], server->logs_json == CHOICE_YES);
}
