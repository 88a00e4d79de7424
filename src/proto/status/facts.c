/*
 * Every field of the status and every metric is declared here, once. The JSON, /metrics, the
 * schemas in /openapi.json and docs/reference/status.md all come from these declarations.
 */
#include "base/memory.h"
#include "proto/http/handlers.h"
#include "proto/status/declare.h"
#include "proto/status/status.h"

#define MAX_LOADS_SHOWN 32

static const struct grant *grant_of(const struct facts *facts)
{
    return &facts->session->grant;
}

static const struct view *view_of(const struct facts *facts)
{
    return facts->session->worker->view;
}

static bool sees(const struct facts *facts, const char *table)
{
    return access_sees_name(grant_of(facts), view_of(facts), slice_of(table));
}

static const char *if_shown(const char *message, bool may_be_shown)
{
    return may_be_shown || message == NULL ? message : MESSAGE_WITHHELD;
}

static double milliseconds(uint64_t time)
{
    uint64_t microseconds = time / 1000;

    return (double)microseconds / 1000;
}

static json_t *warnings_json(const struct findings *warnings, bool may_be_shown)
{
    json_t *array = json_array();

    EACH_FINDING (warning, warnings)
        array = may_be_shown ? facts_append(array, line_json(finding_shown(warning).text)) : array;
    return array;
}

/* Tables. */

static json_t *column_facts(const struct facts *facts, const struct column *column)
{
    json_t *object = facts_begin(facts);

    FIELD("name", OF_TYPE("string"), "Its name.",
          json_stringn(column->name.data, column->name.len));
    WORD("type", ONE_OF("string", "number", "boolean", "object", "array", "null", "mixed"),
         "The type of its cells, apart from nulls.", type_name(counted_type(column->counts)));
    return object;
}

static json_t *columns_json(const struct facts *facts, const struct columns *columns)
{
    json_t *array = json_array();

    if (columns != NULL)
        EACH_SHOWN_COLUMN (column, columns)
            array = facts_append(array, column_facts(facts, column));
    return array;
}

/* Lists the layers, or else the exceptions. */
static json_t *members_json(const struct layers *layers, bool of_exceptions)
{
    if (layers == NULL)
        return json_null();

    json_t *names = json_array();
    for (size_t i = of_exceptions ? layers->count : 0;
         i < (of_exceptions ? layers->total : layers->count); i++)
        names = facts_append(names, json_string(layers->members[i].name));
    return names;
}

/* An optional table that has not loaded yet has no generation, and shows this blank one. */
static const struct generation *served_by(const struct table_entry *entry)
{
    static const struct label no_label;
    static const struct generation none = {.info.label = &no_label};

    return entry != NULL && entry->current != NULL ? entry->current : &none;
}

static const char *error_of(const struct grant *grant, const struct table_entry *entry)
{
    return if_shown(entry->error,
                    entry->is_own_error ? access_reads(grant, entry) : grant->reads_all);
}

/* A snapshot has these too, but no entry. Only readers get columns, which may be data. */
static json_t *data_facts(const struct facts *facts, json_t *object, const struct table_info *info,
                          const struct table_entry *entry)
{
    bool has_rows = info->match != NULL && info->layers == NULL;

    MEASURED_COUNT("keys", "phfd_table_keys", "Keys in the table.", info->keys);
    TEXT_OR_NULL("engine", "Its kind of index.", info->engine);
    TEXT_OR_NULL("digest", "A hash of its data, the same on every machine.",
                 info->match != NULL ? digest_text(info->digest).text : NULL);
    FIELD("label", OR_NULL("string"), "The label that phfctl build gave its snapshot.",
          info->label->text[0] != '\0' ? json_string(info->label->text) : json_null());
    TIME("built_at", "When phfctl build made that snapshot.", info->label->built_at);
    TEXT_OR_NULL("match", "How keys are matched, or layers.",
                 info->match != NULL ? info->match->name : NULL);
    TEXT_OR_NULL("storage", "It is memory or disk.",
                 !has_rows       ? NULL
                 : info->on_disk ? "disk"
                                 : "memory");
    TEXT_OR_NULL("compress", "It is no or zstd.", !has_rows ? NULL : info->packed ? "zstd" : "no");
    FIELD("columns", ARRAY_OF(REF("Column")),
          "The members of its values, for a client that may read them.",
          columns_json(facts, entry == NULL || access_reads(grant_of(facts), entry) ? info->columns
                                                                                    : NULL));
    return object;
}

static json_t *served_facts(const struct facts *facts, const struct table_entry *entry)
{
    const struct generation *served = served_by(entry);
    json_t *object = facts_begin(facts);

    TEXT("name", "Its name.", entry->name.data);
    object = data_facts(facts, object, &served->info, entry);
    MEASURED_COUNT("generation", "phfd_table_generation", "A number that rises with every swap.",
                   entry->number);
    MEASURED_COUNT("bytes", "phfd_table_bytes", "Memory that the table takes.", served->info.bytes);
    TEXT_OR_NULL("source", "Where its data came from.",
                 entry->current != NULL ? served->source : NULL);
    TIME("loaded_at", "When its data was loaded.", served->loaded_at);
    METRIC("phfd_table_age_seconds", "Time since its data was loaded.",
           entry->current != NULL ? (uint64_t)MAX(time(NULL) - served->loaded_at, 0) : 0);
    NUMBER("build_ms", "How long that took.", milliseconds(served->build_time));
    MEASURED_COUNT("hits", "phfd_table_hits_total", "Keys looked up and found.",
                   table_entry_hits(entry));
    MEASURED_COUNT("misses", "phfd_table_misses_total", "Keys looked up and not found.",
                   table_entry_misses(entry));
    TEXT_OR_NULL("last_error", "Why it cannot be reloaded.", error_of(grant_of(facts), entry));
    METRIC("phfd_table_last_reload_failed",
           "Whether its source, the configuration or a token has failed.", entry->error != NULL);
    TEXT_OR_NULL("format", "The format of its source.", served->reading.traits[READ_FORMAT].text);
    FLAG("can_roll_back", "Whether it has a previous generation.", entry->can_roll_back);
    MEASURED_FLAG("rolled_back", "phfd_table_rolled_back",
                  "Whether a rollback is in force, for it or a layer.", entry->rolled_back);
    MEASURED_FLAG("ready", "phfd_table_ready",
                  "Whether it and its layers have data. An optional table may not.",
                  table_entry_is_ready(entry));
    MEASURED_FLAG("stale", "phfd_table_stale",
                  "Whether its source has failed, and older data is served.", entry->stale);
    TIME("source_modified_at", "When the served file was modified; null for a pipe.",
         served->file.modified_at);
    METRIC("phfd_table_source_modified_timestamp_seconds",
           "When the served file was modified; 0 for a pipe.",
           (uint64_t)MAX(served->file.modified_at, 0));
    return object;
}

/* Warnings quote rows, so they are only for readers. */
static json_t *table_facts(const struct facts *facts, const struct table_entry *entry)
{
    const struct generation *served = served_by(entry);
    const struct table_info *info = &served->info;
    json_t *object = served_facts(facts, entry);

    COUNT("bad_rows", "Rows that bad-rows = skip has left out.", served->bad_rows);
    FIELD("warnings", ARRAY_OF(OF_TYPE("string")), "Signs that its file was misread.",
          warnings_json(&served->warnings, access_reads(grant_of(facts), entry)));
    MEASURED_COUNT("disk_bytes", "phfd_table_disk_bytes",
                   "The size of its file, for a table on disk.", info->disk_bytes);
    MEASURED_COUNT("read_errors", "phfd_table_read_errors", "Failed reads of this generation.",
                   table_entry_failures(entry).count);
    TEXT_OR_NULL("last_read_error", "The cause of the last one.", table_entry_failures(entry).last);
    FIELD("layers", ARRAY_OR_NULL(OF_TYPE("string")), "The tables that a layered one asks.",
          members_json(entry->layers, false));
    METRIC("phfd_table_layers", "How many tables it is made of; 0 unless it is layered.",
           entry->layers != NULL ? entry->layers->total : 0);
    FIELD("except", ARRAY_OR_NULL(OF_TYPE("string")), "Those that hold its exceptions.",
          members_json(entry->layers, true));
    TEXT_OR_NULL("answer", "For a layered table, value, names or merge.",
                 entry->layers != NULL ? answer_name(entry->layers->answer) : NULL);
    LABELLED_METRIC("phfd_table_info", "Always 1. Its labels tell which data is served.", 1,
                    "digest", entry->digest.text, "label", info->label->text);
    return object;
}

static json_t *tables_json(const struct facts *facts)
{
    const struct view *view = view_of(facts);
    json_t *tables = json_array();

    for (size_t i = 0; i < view->count; i++)
        if (access_sees(grant_of(facts), &view->tables[i]))
            tables = facts_append(tables, table_facts(facts, &view->tables[i]));
    return tables;
}

/* Reloads. */

static json_t *change_facts(const struct facts *facts, const struct change *change)
{
    json_t *object = facts_begin(facts);

    TEXT("name", "The table.", change->name);
    WORD("action", ONE_OF("unchanged", "swapped", "added", "removed", "cancelled"),
         "What became of it.", change_kind_name(change->kind));
    COUNT("generation", "The one that is served afterwards.", change->generation);
    COUNT("keys", "Keys in the new data.", change->keys);
    COUNT("added", "Keys that are new.", change->difference.added);
    COUNT("removed", "Keys that are gone.", change->difference.removed);
    COUNT("changed", "Keys with another value.", change->difference.changed);
    WORD("build", ONE_OF("none", "incremental", "full"), "How much was built.",
         effort_name(change->effort));
    TEXT_OR_NULL("build_reason", "Why it was a full build.", change->effort.why_full);
    TEXT_OR_NULL("digest_before", "The digest of the old data.", change->before.text);
    TEXT_OR_NULL("digest_after", "The digest of the new data.", change->after.text);
    return object;
}

static json_t *changes_json(const struct facts *facts, const struct reload *reload)
{
    json_t *array = json_array();

    for (size_t i = 0; reload->ok && i < reload->change_count; i++)
        if (sees(facts, reload->changes[i].name))
            array = facts_append(array, change_facts(facts, &reload->changes[i]));
    return array;
}

static json_t *failure_facts(const struct facts *facts, const struct finding *failure)
{
    json_t *object = facts_begin(facts);

    TEXT("name", "The table, or in brackets what else has failed.", failure->place);
    TEXT("error", "The cause.",
         if_shown(failure->text,
                  access_reads_name(grant_of(facts), view_of(facts), slice_of(failure->place))));
    return object;
}

static json_t *failures_json(const struct facts *facts, const struct findings *failures)
{
    json_t *array = json_array();

    EACH_FINDING (failure, failures)
        if (sees(facts, failure->place))
            array = facts_append(array, failure_facts(facts, failure));
    return array;
}

static json_t *asker_facts(const struct facts *facts, const struct asker *asker)
{
    json_t *object = facts_begin(facts);

    TEXT("peer", "The address that the request came from.", asker->peer.text);
    FIELD("user", OR_NULL("integer"), "The sender's user id, if it is on this machine.",
          asker->has_user ? count_json(asker->user) : json_null());
    TEXT_OR_NULL("token", "Which token it showed: admin or read.", asker->token);
    return object;
}

static json_t *reload_error_json(const struct facts *facts, const struct reload *reload)
{
    struct error error;

    access_reload_error(grant_of(facts), view_of(facts), reload, &error);
    return line_or_null(error.text);
}

/* A warning may be about any table. Those about a file are in its table's status too. */
static json_t *reload_facts(const struct facts *facts, const struct reload *reload)
{
    json_t *object = facts_begin(facts);

    FLAG("ok", "Whether it succeeded.", reload->ok);
    WORD("kind", ONE_OF("reload", "rollback", "cancel"), "What was asked.",
         reload_kind_name(reload->kind));
    WORD("trigger", ONE_OF("start", "signal", "command", "watch", "poll"), "What began it.",
         trigger_name(reload->trigger));
    FLAG("dry_run", "Whether it was only a trial.", reload->dry_run);
    FIELD("finished_at", OF_TYPE("string") ",\"format\":\"date-time\"", "When it ended.",
          time_json(reload->at));
    NUMBER("duration_ms", "How long it took.", milliseconds(reload->duration));
    FIELD("tables", ARRAY_OF(REF("Change")), "What it did.", changes_json(facts, reload));
    FIELD("error", OR_NULL("string"), "Why it failed.", reload_error_json(facts, reload));
    FIELD("failures", ARRAY_OF(REF("Failure")), "Each cause by itself.",
          failures_json(facts, &reload->failures));
    FIELD("warnings", ARRAY_OF(OF_TYPE("string")), "What else it noticed.",
          warnings_json(&reload->warnings, grant_of(facts)->reads_all));
    FIELD("asked_by", REF_OR_NULL("Asker"),
          "Who sent the command, for a client that may read every table.",
          reload->trigger == TRIGGER_COMMAND && grant_of(facts)->reads_all
              ? asker_facts(facts, &reload->asker)
              : json_null());
    return object;
}

static json_t *recent_json(const struct facts *facts, const struct reload_record *record)
{
    json_t *array = json_array();

    for (size_t i = 0; i < RELOAD_HISTORY && record->recent[i] != NULL; i++)
        array = facts_append(array, reload_facts(facts, record->recent[i]));
    return array;
}

static json_t *reloads_facts(const struct facts *facts)
{
    const struct reload_record *record =
        facts->session != NULL ? loader_lock(facts->session->worker->loader) : NULL;
    json_t *object = facts_begin(facts);

    COUNT("succeeded", "Reloads and rollbacks that have succeeded.", record->succeeded);
    COUNT("failed", "Reloads that have failed.", record->failed);
    for (int failed = 0; failed < 2; failed++)
        LABELLED_METRIC("phfd_reloads_total", "Reloads and rollbacks, dry runs aside.",
                        failed ? record->failed : record->succeeded, "result",
                        failed ? "failed" : "succeeded");
    MEASURED_FLAG("in_progress", "phfd_reload_in_progress", "Whether a load is running.",
                  record->busy);
    TEXT_OR_NULL("last_error", "Every failure whose cause is still there.",
                 if_shown(view_of(facts)->error, grant_of(facts)->reads_all));
    METRIC("phfd_last_reload_failed", "Whether the cause of a failed reload is still there.",
           view_of(facts)->error != NULL);
    FIELD("recent", ARRAY_OF(REF("Reload")), "The latest ones, the newest first.",
          recent_json(facts, record));
    if (record != NULL)
        loader_unlock(facts->session->worker->loader);
    return object;
}

static json_t *load_facts(const struct facts *facts, const struct load_status *load)
{
    uint64_t now = clock_now();
    json_t *object = facts_begin(facts);

    TEXT("phase", "What it is doing.", phase_name(load->phase));
    COUNT("rows", "Rows read so far.", load->rows);
    FIELD("percent", OR_NULL("integer"), "How far it has got, if that is known.",
          load->percent < 0 ? json_null() : json_integer(load->percent));
    TEXT("table", "The table.", load->table);
    COUNT("idle_seconds", "How long it has made no progress.",
          (now - MIN(load->idle_since, now)) / SECOND);
    return object;
}

static json_t *loads_json(const struct facts *facts)
{
    struct load_status loads[MAX_LOADS_SHOWN];
    size_t count = loader_describe_loads(facts->session->worker->loader, loads, COUNT_OF(loads));
    json_t *array = json_array();

    for (size_t i = 0; i < count; i++)
        if (sees(facts, loads[i].table))
            array = facts_append(array, load_facts(facts, &loads[i]));
    return array;
}

/* Traffic. */

static uint64_t count_timed(const struct protocol_counts *counts)
{
    uint64_t timed = 0;

    for (size_t i = 0; i < LATENCY_BUCKETS; i++)
        timed += counter_get(&counts->latency[i]);
    return timed;
}

/* The bound of the bucket that holds this share of the requests, in microseconds. */
static uint64_t percentile(const struct protocol_counts *counts, unsigned percent)
{
    uint64_t timed = count_timed(counts), seen = 0;
    size_t bucket = 0;

    while (bucket < LATENCY_BUCKETS - 1 &&
           (seen += counter_get(&counts->latency[bucket])) * 100 < timed * percent)
        bucket++;
    return timed > 0 ? latency_bound(bucket) / 1000 : 0;
}

static json_t *latency_facts(const struct facts *facts, const struct protocol_counts *counts)
{
    json_t *object = facts_begin(facts);

    NUMBER("mean", "The mean.",
           milliseconds(counter_get(&counts->latency_sum) / MAX(count_timed(counts), 1) * 1000));
    COUNT("p50", "A bound on the median.", percentile(counts, 50));
    COUNT("p99", "A bound on the 99th percentile.", percentile(counts, 99));
    return object;
}

static uint64_t count_requests(const struct protocol_counts *counts)
{
    return counter_get(&counts->requests);
}

static uint64_t count_errors(const struct protocol_counts *counts)
{
    uint64_t errors = 0;

    for (enum fault fault = 0; fault < FAULT_COUNT; fault++)
        errors += counter_get(&counts->faults[fault]);
    return errors;
}

static json_t *errors_json(const struct protocol_counts *counts)
{
    json_t *by_code = json_object();

    for (enum fault fault = 0; fault < FAULT_COUNT; fault++)
        by_code =
            facts_set(by_code, fault_code(fault), count_json(counter_get(&counts->faults[fault])));
    return by_code;
}

static json_t *traffic_facts(const struct facts *facts, const struct protocol_counts *counts)
{
    json_t *object = facts_begin(facts);

    MEASURED_COUNT("connections", "phfd_connections", "Connections that are open.",
                   counts_open(counts));
    MEASURED_COUNT("connections_total", "phfd_connections_accepted_total", "Connections accepted.",
                   counter_get(&counts->opened));
    MEASURED_COUNT("requests", "phfd_requests_total", "Requests received.", count_requests(counts));
    COUNT("errors", "Requests answered with an error.", count_errors(counts));
    FIELD("errors_by_code", MAP_OF(OF_TYPE("integer")), "The same for each code.",
          errors_json(counts));
    for (enum fault fault = 0; fault < FAULT_COUNT; fault++)
        LABELLED_METRIC("phfd_errors_total", "Requests answered with an error.",
                        counter_get(&counts->faults[fault]), "code", fault_code(fault));
    FIELD("latency_us", REF("Latency"), "Microseconds from reading a request to having its reply.",
          latency_facts(facts, counts));
    HISTOGRAM("phfd_request_duration_seconds",
              "From reading a request to having its reply. Those read together count alike.",
              counts);
    return object;
}

static const struct traffic *traffic_of(const struct facts *facts)
{
    return facts->session->worker->traffic;
}

static json_t *protocols_json(const struct facts *facts, const struct counts *total)
{
    json_t *by_name = json_object();

    for (size_t i = 0; i < traffic_of(facts)->protocol_count; i++)
        by_name = facts_set(by_name, traffic_of(facts)->services[i]->name,
                            traffic_facts(facts, &total->protocols[i]));
    return by_name;
}

static uint64_t sum_protocols(const struct facts *facts, const struct counts *total,
                              uint64_t (*figure)(const struct protocol_counts *counts))
{
    uint64_t sum = 0;

    for (size_t i = 0; i < traffic_of(facts)->protocol_count; i++)
        sum += figure(&total->protocols[i]);
    return sum;
}

static json_t *refusals_json(const struct counts *total)
{
    json_t *by_reason = json_object();

    for (enum refusal i = 0; i < REFUSAL_COUNT; i++)
        by_reason =
            facts_set(by_reason, refusal_reason(i), count_json(counter_get(&total->refusals[i])));
    return by_reason;
}

/* The daemon. */

static json_t *state_dir_facts(const struct facts *facts)
{
    json_t *object = facts_begin(facts);

    FLAG("saved", "Whether it holds what is served.", view_of(facts)->state_dir.saved);
    METRIC("phfd_state_unsaved", "Whether state-dir does not hold what is served.",
           view_of(facts)->state_dir.enabled && !view_of(facts)->state_dir.saved);
    TEXT_OR_NULL("last_error", "Why the last write to it failed.",
                 if_shown(view_of(facts)->state_dir.error, grant_of(facts)->sees_all));
    METRIC("phfd_state_save_failed", "Whether the last write to state-dir failed.",
           view_of(facts)->state_dir.error != NULL);
    return object;
}

static json_t *memory_facts(const struct facts *facts)
{
    json_t *object = facts_begin(facts);

    MEASURED_COUNT("resident_bytes", "phfd_resident_memory_bytes", "Memory that the process holds.",
                   resident_bytes());
    COUNT("table_bytes", "What its tables and their previous generations take.",
          access_table_bytes(grant_of(facts), view_of(facts)));
    FIELD("limit_bytes", OR_NULL("integer"), "The limit that loads keep to.",
          memory_limit() != 0 ? count_json(memory_limit()) : json_null());
    METRIC("phfd_memory_limit_bytes", "The limit that loads keep to; 0 for none.", memory_limit());
    return object;
}

static json_t *stats_facts(const struct facts *facts, const struct counts *total, json_t *loads)
{
    json_t *object = facts_begin(facts);

    TEXT("version", "The release of phfd.", PACKAGE_VERSION);
    LABELLED_METRIC("phfd_build_info", "Always 1.", 1, "version", PACKAGE_VERSION);
    LABELLED_METRIC("phfd_shard_info", "Always 1. Its label is empty without shards.", 1, "shard",
                    view_of(facts)->shard != NULL ? facts->session->worker->server->shard : "");
    MEASURED_FLAG("ready", "phfd_ready", "Whether the first load is done.", view_of(facts)->ready);
    NUMBER("uptime_seconds", "Time since the start.",
           milliseconds((clock_now() - traffic_of(facts)->started) / 1000));
    METRIC("phfd_uptime_seconds", "Time since the start.",
           (clock_now() - traffic_of(facts)->started) / SECOND);
    COUNT("threads", "Threads that answer clients.", traffic_of(facts)->workers);
    COUNT("connections", "Connections that are open.", sum_protocols(facts, total, counts_open));
    COUNT("requests", "Requests received.", sum_protocols(facts, total, count_requests));
    COUNT("errors", "Requests answered with an error.", sum_protocols(facts, total, count_errors));
    FIELD("protocols", MAP_OF(REF("Traffic")), "The same for each protocol.",
          protocols_json(facts, total));
    FIELD("refusals", MAP_OF(OF_TYPE("integer")),
          "Connections refused, delayed or cut off, by reason.", refusals_json(total));
    for (enum refusal i = 0; i < REFUSAL_COUNT; i++)
        LABELLED_METRIC("phfd_refusals_total", "Connections refused, delayed or cut off.",
                        counter_get(&total->refusals[i]), "reason", refusal_reason(i));
    for (unsigned i = 0; i < 2 * GATE_MODES; i++)
        LABELLED_METRIC("phfd_gate_answers_total", "Requests that the gate has decided.",
                        counter_get(&total->gate[i / 2][i % 2]), "mode", gate_mode_name(i / 2).data,
                        "result", i % 2 ? "hit" : "miss");
    FIELD("loading", REF_OR_NULL("Load"), "The first entry in loads.",
          json_array_size(loads) > 0 ? json_incref(json_array_get(loads, 0)) : json_null());
    FIELD("loads", ARRAY_OF(REF("Load")), "The loads that are running.", json_incref(loads));
    FIELD("state_dir", REF_OR_NULL("StateDir"), "The saved copies, if there is a state-dir.",
          view_of(facts)->state_dir.enabled ? state_dir_facts(facts) : json_null());
    FIELD("reloads", REF("Reloads"), "How reloads have gone.", reloads_facts(facts));
    FIELD("memory", REF("Memory"), "The memory in use.", memory_facts(facts));
    FIELD("tables", ARRAY_OF(REF("Table")), "The tables that the client may see.",
          tables_json(facts));
    FLAG("partial", "Whether another token might show more.", !grant_of(facts)->reads_all);
    return object;
}

static json_t *health_facts(const struct facts *facts)
{
    json_t *object = facts_begin(facts);

    TEXT("status", "It is always ok.", "ok");
    FLAG("ready", "Whether it has loaded, and is not stopping.",
         view_of(facts)->ready && !facts->session->worker->stopping);
    return object;
}

/* The documents. */

void status_health(const struct session *session, struct buf *out)
{
    facts_write(health_facts(&(struct facts){.session = session}), out);
}

void status_tables(const struct session *session, struct buf *out)
{
    facts_write(json_pack("{so}", "tables", tables_json(&(struct facts){.session = session})), out);
}

void status_table(const struct session *session, const struct table_entry *entry, struct buf *out)
{
    facts_write(table_facts(&(struct facts){.session = session}, entry), out);
}

json_t *status_of_snapshot(struct table_info info)
{
    static const struct session anyone;

    return data_facts(&(struct facts){.session = &anyone}, json_object(), &info, NULL);
}

void status_reload(const struct session *session, const struct reload *reload, struct buf *out)
{
    facts_write(reload_facts(&(struct facts){.session = session}, reload), out);
}

void status_stats(const struct session *session, struct buf *out)
{
    struct facts facts = {.session = session};
    json_t *loads = loads_json(&facts);
    struct counts total;

    traffic_total(session->worker->traffic, &total);
    facts_write(stats_facts(&facts, &total, loads), out);
    json_decref(loads);
}

void status_openapi(const struct session *session, struct buf *out)
{
    json_t *document = json_loads((const char *)openapi_json, 0, NULL);
    json_t *schemas = json_object_get(json_object_get(document, "components"), "schemas");
    const struct facts *none = &(struct facts){0};
    const struct {
        const char *name;
        json_t *schema;
    } declared[] = {
        {"Stats", stats_facts(none, NULL, NULL)}, {"Table", table_facts(none, NULL)},
        {"Column", column_facts(none, NULL)},     {"Reloads", reloads_facts(none)},
        {"Reload", reload_facts(none, NULL)},     {"Change", change_facts(none, NULL)},
        {"Failure", failure_facts(none, NULL)},   {"Asker", asker_facts(none, NULL)},
        {"Load", load_facts(none, NULL)},         {"Traffic", traffic_facts(none, NULL)},
        {"Latency", latency_facts(none, NULL)},   {"StateDir", state_dir_facts(none)},
        {"Memory", memory_facts(none)},           {"Health", health_facts(none)},
    };

    (void)session;
    for (size_t i = 0; i < COUNT_OF(declared); i++)
        out->failed |= json_object_set_new(schemas, declared[i].name, declared[i].schema) != 0;
    facts_write(document, out);
}

void status_metrics(const struct session *session, struct buf *out)
{
    const struct worker_context *worker = session->worker;
    struct metrics metrics = {0};
    struct facts facts = {session, &metrics};
    struct counts total;

    traffic_total(worker->traffic, &total);
    stats_facts(&facts, &total, NULL);
    memory_facts(&facts);
    state_dir_facts(&facts);
    reloads_facts(&facts);
    metrics.label = "protocol";
    for (size_t i = 0; i < worker->traffic->protocol_count; i++) {
        metrics.subject = worker->traffic->services[i]->name;
        traffic_facts(&facts, &total.protocols[i]);
    }

    /* The tables' metrics are described even while there is no table. */
    table_facts(&(struct facts){NULL, &metrics}, NULL);
    metrics.label = "table";
    for (size_t i = 0; i < worker->view->count; i++) {
        metrics.subject = worker->view->tables[i].name.data;
        if (access_sees(&session->grant, &worker->view->tables[i]))
            table_facts(&facts, &worker->view->tables[i]);
    }
    metrics_finish(&metrics, out);
}
