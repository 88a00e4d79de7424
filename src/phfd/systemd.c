#include "phfd/systemd.h"

#include <errno.h>
#include <stdlib.h>

#if HAVE_SYSTEMD
#include <systemd/sd-daemon.h>

void systemd_notify(const char *state, const char *status)
{
    char message[sizeof(struct error) + 64];

    snprintf(message, sizeof message, "%s%s%s%s", state != NULL ? state : "",
             state != NULL && status != NULL ? "\n" : "", status != NULL ? "STATUS=" : "",
             status != NULL ? status : "");
    sd_notify(0, message);
}

uint64_t systemd_watchdog_interval(void)
{
    uint64_t limit;

    return sd_watchdog_enabled(0, &limit) > 0 ? limit / 3 : 0;
}

bool systemd_inherit(struct inherited_sockets *inherited, struct error *error)
{
    *inherited = (struct inherited_sockets){0};

    int count = sd_listen_fds_with_names(0, &inherited->names);
    if (count < 0 || count > MAX_LISTENERS)
        return error_set(error, "cannot take over the sockets in LISTEN_FDS: %s",
                         strerror(count < 0 ? -count : E2BIG));
    for (int i = 0; i < count; i++)
        inherited->sockets[inherited->count++] =
            (struct inherited_socket){SD_LISTEN_FDS_START + i, inherited->names[i]};
    return true;
}

bool systemd_keep(int fd)
{
    const char *room = getenv("FDSTORE");

    return room != NULL && strcmp(room, "0") != 0 &&
           sd_pid_notify_with_fds(0, 0, "FDSTORE=1\nFDNAME=" KEPT_SOCKET, &fd, 1) > 0;
}
#else
bool systemd_keep(int fd)
{
    (void)fd;
    return false;
}

void systemd_notify(const char *state, const char *status)
{
    (void)state;
    (void)status;
}

uint64_t systemd_watchdog_interval(void)
{
    return 0;
}

bool systemd_inherit(struct inherited_sockets *inherited, struct error *error)
{
    *inherited = (struct inherited_sockets){0};
    return getenv("LISTEN_FDS") == NULL ||
           error_set(error, "this build cannot take over sockets; configure it with libsystemd");
}
#endif

void inherited_sockets_free(struct inherited_sockets *inherited)
{
    for (size_t i = 0; inherited->names != NULL && inherited->names[i] != NULL; i++)
        free(inherited->names[i]);
    free(inherited->names);
}
