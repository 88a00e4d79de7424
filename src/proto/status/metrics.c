/* Prometheus's text format. Labels are our own constants and table names, which need no escapes. */
#include "proto/status/status.h"

#include <inttypes.h>

#include "base/memory.h"

struct family {
    struct buf *out;
    const char *name;
};

static struct family begin(struct buf *out, const char *name, const char *help)
{
    const char *type = slice_ends_nocase(slice_of(name), SLICE("_total")) ? "counter" : "gauge";

    buf_printf(out, "# HELP %s %s\n# TYPE %s %s\n", name, help, name, type);
    return (struct family){out, name};
}

static void single(struct buf *out, const char *name, const char *help, uint64_t value)
{
    begin(out, name, help);
    buf_printf(out, "%s %" PRIu64 "\n", name, value);
}

static void sample(struct family family, const char *label, const char *text, uint64_t value)
{
    buf_printf(family.out, "%s{%s=\"%s\"} %" PRIu64 "\n", family.name, label, text, value);
}

static void write_latency(struct buf *out, const struct traffic *traffic,
                          const struct counts *total)
{
    const char *name = "phfd_request_duration_seconds";

    buf_printf(out,
               "# HELP %s From reading a request to having its reply ready.\n# TYPE %s histogram\n",
               name, name);
    for (size_t i = 0; i < traffic->protocol_count; i++) {
        const struct protocol_counts *counts = &total->protocols[i];
        const char *protocol = traffic->services[i]->name;
        uint64_t seen = 0;

        for (size_t bucket = 0; bucket < LATENCY_BUCKETS; bucket++) {
            seen += counter_get(&counts->latency[bucket]);
            buf_printf(out, "%s_bucket{protocol=\"%s\",le=\"", name, protocol);
            if (bucket < LATENCY_BUCKETS - 1)
                buf_printf(out, "%.7g", (double)latency_bound(bucket) / SECOND);
            buf_printf(out, "%s\"} %" PRIu64 "\n", bucket < LATENCY_BUCKETS - 1 ? "" : "+Inf",
                       seen);
        }
        buf_printf(out, "%s_sum{protocol=\"%s\"} %.9f\n%s_count{protocol=\"%s\"} %" PRIu64 "\n",
                   name, protocol, (double)counter_get(&counts->latency_sum) / SECOND, name,
                   protocol, seen);
    }
}

static void write_traffic(struct buf *out, const struct traffic *traffic,
                          const struct counts *total)
{
    struct family family = begin(out, "phfd_connections", "Connections that are open.");

    for (size_t i = 0; i < traffic->protocol_count; i++)
        sample(family, "protocol", traffic->services[i]->name, counts_open(&total->protocols[i]));
    family = begin(out, "phfd_connections_accepted_total", "Connections accepted.");
    for (size_t i = 0; i < traffic->protocol_count; i++)
        sample(family, "protocol", traffic->services[i]->name,
               counter_get(&total->protocols[i].opened));
    family = begin(out, "phfd_requests_total", "Requests received.");
    for (size_t i = 0; i < traffic->protocol_count; i++)
        sample(family, "protocol", traffic->services[i]->name,
               counter_get(&total->protocols[i].requests));
    family = begin(out, "phfd_errors_total", "Requests answered with an error.");
    for (size_t i = 0; i < traffic->protocol_count; i++)
        for (enum fault fault = 0; fault < FAULT_COUNT; fault++)
            buf_printf(out, "%s{protocol=\"%s\",code=\"%s\"} %" PRIu64 "\n", family.name,
                       traffic->services[i]->name, fault_code(fault),
                       counter_get(&total->protocols[i].faults[fault]));
    family = begin(out, "phfd_gate_answers_total", "Requests that the gate has decided.");
    for (enum gate_mode mode = 0; mode < GATE_MODES; mode++)
        for (int found = 0; found < 2; found++)
            buf_printf(out, "%s{mode=\"%s\",result=\"%s\"} %" PRIu64 "\n", family.name,
                       gate_mode_name(mode).data, found ? "hit" : "miss",
                       counter_get(&total->gate[mode][found]));
    family = begin(out, "phfd_refusals_total", "Connections refused, delayed or cut off.");
    for (enum refusal i = 0; i < REFUSAL_COUNT; i++)
        sample(family, "reason", refusal_reason(i), counter_get(&total->refusals[i]));
}

static void write_reloads(struct buf *out, struct loader *loader, const struct view *view)
{
    const struct reload_record *record = loader_lock(loader);
    struct family family =
        begin(out, "phfd_reloads_total", "Reloads and rollbacks, dry runs aside.");

    sample(family, "result", "succeeded", record->succeeded);
    sample(family, "result", "failed", record->failed);
    single(out, "phfd_last_reload_failed", "1 while the cause of a failed reload lasts.",
           view->error != NULL);
    single(out, "phfd_reload_in_progress", "1 while a load is under way.", record->busy);
    loader_unlock(loader);
}

static uint64_t generation_of(const struct table_entry *entry)
{
    return entry->number;
}

static uint64_t age_of(const struct table_entry *entry)
{
    time_t age = entry->current != NULL ? time(NULL) - entry->current->loaded_at : 0;

    return (uint64_t)MAX(age, 0);
}

static uint64_t source_modified_at(const struct table_entry *entry)
{
    return entry->current != NULL ? (uint64_t)MAX(entry->current->file.modified_at, 0) : 0;
}

static uint64_t failure_of(const struct table_entry *entry)
{
    return entry->error != NULL;
}

static uint64_t disk_bytes_of(const struct table_entry *entry)
{
    return entry->current != NULL ? entry->current->info.disk_bytes : 0;
}

static uint64_t read_errors_of(const struct table_entry *entry)
{
    return table_entry_failures(entry).count;
}

static uint64_t is_stale(const struct table_entry *entry)
{
    return entry->stale;
}

static uint64_t is_rolled_back(const struct table_entry *entry)
{
    return entry->rolled_back;
}

static uint64_t is_ready(const struct table_entry *entry)
{
    return table_entry_is_ready(entry);
}

static void write_tables(struct buf *out, const struct grant *grant, const struct view *view)
{
    static const struct {
        const char *name;
        uint64_t (*value)(const struct table_entry *entry);
        const char *help;
    } metrics[] = {
        {"phfd_table_hits_total", table_entry_hits, "Keys looked up and found."},
        {"phfd_table_misses_total", table_entry_misses, "Keys looked up and not found."},
        {"phfd_table_keys", table_entry_keys, "Keys in the table."},
        {"phfd_table_bytes", table_entry_bytes, "Memory that the table takes."},
        {"phfd_table_disk_bytes", disk_bytes_of, "The size of its file, for a table on disk."},
        {"phfd_table_read_errors", read_errors_of,
         "Failed reads of the generation that is served."},
        {"phfd_table_generation", generation_of, "Rises with every swap of the table."},
        {"phfd_table_age_seconds", age_of, "Time since the data being served was loaded."},
        {"phfd_table_last_reload_failed", failure_of, "1 if the table's last reload failed."},
        {"phfd_table_stale", is_stale, "1 while its source has failed and older data is served."},
        {"phfd_table_rolled_back", is_rolled_back, "1 while a rollback is in force."},
        {"phfd_table_ready", is_ready,
         "0 for an optional table that has not loaded yet, and for layers with one."},
        {"phfd_table_source_modified_timestamp_seconds", source_modified_at,
         "When the file that is served was last modified; 0 for a pipe."},
    };

    for (size_t m = 0; m < COUNT_OF(metrics); m++) {
        struct family family = begin(out, metrics[m].name, metrics[m].help);

        for (const struct table_entry *entry = view->tables; entry < view->tables + view->count;
             entry++)
            if (access_sees(grant, entry))
                sample(family, "table", entry->name.data, metrics[m].value(entry));
    }
}

void metrics_write(const struct session *session, struct buf *out)
{
    const struct worker_context *worker = session->worker;
    struct counts total;

    traffic_total(worker->traffic, &total);
    sample(begin(out, "phfd_build_info", "Always 1."), "version", PACKAGE_VERSION, 1);
    single(out, "phfd_ready", "1 once the tables are loaded.", worker->view->ready);
    single(out, "phfd_uptime_seconds", "Time since the start.",
           (clock_now() - worker->traffic->started) / SECOND);
    single(out, "phfd_resident_memory_bytes", "Memory that the process holds.", resident_bytes());
    single(out, "phfd_memory_limit_bytes", "The limit that loads keep to; 0 for none.",
           memory_limit());
    single(out, "phfd_state_unsaved", "1 while state-dir does not hold what is served.",
           worker->view->state_dir.enabled && !worker->view->state_dir.saved);
    single(out, "phfd_state_save_failed", "1 if the last write to state-dir failed.",
           worker->view->state_dir.error != NULL);
    write_traffic(out, worker->traffic, &total);
    write_latency(out, worker->traffic, &total);
    write_reloads(out, worker->loader, worker->view);
    write_tables(out, &session->grant, worker->view);
}
