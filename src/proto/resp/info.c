#include <inttypes.h>
#include <unistd.h>

#include "base/memory.h"
#include "proto/resp/handlers.h"

struct report {
    struct counts total;
    const struct worker_context *worker;
    const struct view *view;
    const struct grant *grant;
    const struct protocol_counts *counts; /* the total's part for this protocol */
    struct buf text;
};

static void add_text(struct report *report, const char *name, const char *value)
{
    buf_printf(&report->text, "%s:%s\r\n", name, value);
}

static void add_number(struct report *report, const char *name, uint64_t value)
{
    buf_printf(&report->text, "%s:%" PRIu64 "\r\n", name, value);
}

static void add_server(struct report *report)
{
    uint64_t uptime = (clock_now() - report->worker->traffic->started) / SECOND;

    add_text(report, "redis_version", REDIS_VERSION);
    add_text(report, "redis_mode", resp_mode(report->view));
    add_text(report, "phfd_version", PACKAGE_VERSION);
    add_number(report, "arch_bits", 64);
    add_number(report, "process_id", (uint64_t)getpid());
    add_number(report, "uptime_in_seconds", uptime);
    add_number(report, "uptime_in_days", uptime / 86400);
}

static void add_clients(struct report *report)
{
    add_number(report, "connected_clients", counts_open(report->counts));
    add_number(report, "maxclients", report->worker->server->max_connections);
    add_number(report, "blocked_clients", 0);
}

static void add_memory(struct report *report)
{
    uint64_t resident = resident_bytes();

    add_number(report, "used_memory", resident);
    buf_printf(&report->text, "used_memory_human:%.2fM\r\n", (double)resident / MIB);
    add_number(report, "used_memory_rss", resident);
    add_number(report, "used_memory_dataset", access_table_bytes(report->grant, report->view));
    add_number(report, "maxmemory", memory_limit());
    add_text(report, "maxmemory_policy", "noeviction");
}

static void add_persistence(struct report *report)
{
    add_number(report, "loading", !report->view->ready);
    add_number(report, "rdb_bgsave_in_progress", 0);
    add_number(report, "aof_enabled", 0);
    add_number(report, "aof_rewrite_in_progress", 0);
}

static void add_stats(struct report *report)
{
    add_number(report, "total_connections_received", counter_get(&report->counts->opened));
    add_number(report, "total_commands_processed", counter_get(&report->counts->requests));
    add_number(report, "rejected_connections",
               counter_get(&report->total.refusals[REFUSAL_MAX_CONNECTIONS]));
    add_number(report, "expired_keys", 0);
    add_number(report, "evicted_keys", 0);
    add_number(report, "keyspace_hits", access_sum(report->grant, report->view, table_entry_hits));
    add_number(report, "keyspace_misses",
               access_sum(report->grant, report->view, table_entry_misses));
}

static void add_replication(struct report *report)
{
    add_text(report, "role", "master");
    add_number(report, "connected_slaves", 0);
}

static void add_cluster(struct report *report)
{
    add_number(report, "cluster_enabled", shard_is_in_cluster(report->view->shard));
}

static void add_keyspace(struct report *report)
{
    buf_printf(&report->text, "db0:keys=%" PRIu64 ",expires=0,avg_ttl=0\r\n",
               access_reachable_keys(report->grant, report->view));
}

static const struct section_writer {
    const char *name;
    void (*add)(struct report *report);
} sections[] = {
    {"Server", add_server},           {"Clients", add_clients},   {"Memory", add_memory},
    {"Persistence", add_persistence}, {"Stats", add_stats},       {"Replication", add_replication},
    {"Cluster", add_cluster},         {"Keyspace", add_keyspace},
};

static bool asks_for(struct resp_command command, const char *section)
{
    for (size_t i = 1; i < command.count; i++)
        if (slice_is_one_of(command.words[i], section) ||
            slice_is_one_of(command.words[i], "default all everything"))
            return true;
    return command.count == 1;
}

void resp_info(struct session *session, struct resp_command command)
{
    struct report report = {
        .worker = session->worker, .view = session->worker->view, .grant = &session->grant};

    session_flush(session); /* so that the lookups before it are counted */
    traffic_total(session->worker->traffic, &report.total);
    report.counts = &report.total.protocols[session->origin.protocol];
    for (size_t i = 0; i < COUNT_OF(sections); i++) {
        if (!asks_for(command, sections[i].name))
            continue;
        buf_printf(&report.text, "%s# %s\r\n", report.text.len > 0 ? "\r\n" : "", sections[i].name);
        sections[i].add(&report);
    }
    resp_reply_text(session, &report.text);
}
