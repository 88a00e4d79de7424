#include "proto/memcache/common.h"

#include <unistd.h>

#include "proto/checks.h"

bool memcache_admit(struct session *session)
{
    session_count(session);
    if (LIKELY(session_check_role(session, ROLE_READ)))
        return true;
    session->closing = true;
    return false;
}

void memcache_list_stats(struct session *session, struct slice group,
                         void (*add)(struct session *session, const char *name, const char *value))
{
    const struct worker_context *worker = session->worker;
    struct counts total;

    session_flush(session);
    if (group.len > 0) /* there are no slabs or settings to report on */
        return;
    traffic_total(worker->traffic, &total);

    uint64_t hits = access_sum(&session->grant, worker->view, table_entry_hits);
    uint64_t misses = access_sum(&session->grant, worker->view, table_entry_misses);
    const struct {
        const char *name;
        uint64_t value;
    } stats[] = {
        {"pid", (uint64_t)getpid()},
        {"uptime", (clock_now() - worker->traffic->started) / SECOND},
        {"time", (uint64_t)time(NULL)},
        {"threads", worker->traffic->workers},
        {"curr_connections", counts_open(&total.protocols[session->origin.protocol])},
        {"cmd_get", hits + misses},
        {"get_hits", hits},
        {"get_misses", misses},
        {"curr_items", access_reachable_keys(&session->grant, worker->view)},
    };
    add(session, "version", PACKAGE_VERSION);
    for (size_t i = 0; i < COUNT_OF(stats); i++) {
        char digits[MAX_DIGITS + 1];

        *write_number(digits, stats[i].value) = '\0';
        add(session, stats[i].name, digits);
    }
}
