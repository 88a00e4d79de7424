#include "proto/status/status.h"

#include <jansson.h>

#include "base/memory.h"
#include "base/utf8.h"

#define MAX_LOADS_SHOWN 32

/*
 * When memory runs out, a function here returns NULL. json_pack() then returns NULL too, and so the
 * failure reaches write_document().
 */

static int add_to_buf(const char *text, size_t len, void *out)
{
    buf_add(out, (struct slice){text, len});
    return 0;
}

static void write_document(json_t *document, struct buf *out)
{
    if (json_dump_callback(document, add_to_buf, out, JSON_COMPACT | JSON_REAL_PRECISION(12)) != 0)
        out->failed = true;
    json_decref(document);
}

static json_t *append(json_t *array, json_t *item)
{
    if (json_array_append_new(array, item) == 0)
        return array;
    json_decref(array);
    return NULL;
}

static json_t *set(json_t *object, const char *name, json_t *member)
{
    if (json_object_set_new(object, name, member) == 0)
        return object;
    json_decref(object);
    return NULL;
}

static json_int_t whole(uint64_t number)
{
    return (json_int_t)number;
}

static json_int_t count_of(const struct counter *counter)
{
    return whole(counter_get(counter));
}

static double milliseconds(uint64_t time)
{
    uint64_t microseconds = time / 1000;

    return (double)microseconds / 1000;
}

/* A path need not be UTF-8, so every text is made printable. */
static json_t *line_json(struct slice line)
{
    struct error printable;

    utf8_printable(line, printable.text, sizeof printable.text);
    return json_string(printable.text);
}

static json_t *warnings_json(const struct findings *warnings, bool may_be_shown)
{
    json_t *array = json_array();

    EACH_FINDING (warning, warnings)
        array =
            may_be_shown ? append(array, line_json(slice_of(finding_shown(warning).text))) : array;
    return array;
}

static json_t *text_or_null(const char *text)
{
    return text != NULL && *text != '\0' ? line_json(slice_of(text)) : json_null();
}

static json_t *message_json(const char *text, bool may_be_shown)
{
    return text_or_null(may_be_shown || text == NULL ? text : MESSAGE_WITHHELD);
}

static json_t *timestamp(time_t time)
{
    char text[32];
    struct tm parts;

    if (time == 0 || gmtime_r(&time, &parts) == NULL)
        return json_null();
    strftime(text, sizeof text, "%Y-%m-%dT%H:%M:%SZ", &parts);
    return json_string(text);
}

/* Lists the layers, or else the exceptions. It is null for a table that is not layered. */
static json_t *members_json(const struct layers *layers, bool of_exceptions)
{
    if (layers == NULL)
        return json_null();

    json_t *names = json_array();
    for (size_t i = of_exceptions ? layers->count : 0;
         i < (of_exceptions ? layers->total : layers->count); i++)
        names = append(names, json_string(layers->members[i].name));
    return names;
}

/* The members of JSON values may be data themselves, so they are only for who may read. */
static json_t *columns_json(const struct columns *columns)
{
    json_t *list = json_array();

    if (columns == NULL)
        return list;
    EACH_SHOWN_COLUMN (column, columns)
        list = append(list, json_pack("{ss% ss}", "name", column->name.data, column->name.len,
                                      "type", type_name(counted_type(column->counts))));
    return list;
}

/*
 * An optional table that has not loaded yet has no generation, and nulls for what one would tell.
 */
static json_t *table_json(const struct grant *grant, const struct table_entry *entry)
{
    static const struct generation none;
    const struct generation *current = entry->current != NULL ? entry->current : &none;
    const char *storage = current->info.on_disk ? "disk" : "memory";
    const char *compress = current->info.packed ? "zstd" : "no";
    bool has_rows = current != &none && entry->layers == NULL;
    struct read_failures failures = table_entry_failures(entry);
    bool reads = access_reads(grant, entry);

    /* clang-format off */
    return json_pack("{ss sI so sI so sI so so sf sI sI so so sb sb sb sb so sI so so so so sI sI so so so so so}",
                     "name", entry->name.data,
                     "keys", whole(current->info.keys),
                     "engine", text_or_null(current->info.engine),
                     "generation", whole(entry->number),
                     "digest", text_or_null(entry->digest),
                     "bytes", whole(current->info.bytes),
                     "source", text_or_null(current != &none ? current->source : NULL),
                     "loaded_at", timestamp(current->loaded_at),
                     "build_ms", milliseconds(current->build_time),
                     "hits", whole(table_entry_hits(entry)),
                     "misses", whole(table_entry_misses(entry)),
                     "last_error", message_json(entry->error, entry->is_own_error ? reads : grant->reads_all),
                     "format", text_or_null(current->reading.traits[READ_FORMAT].text),
                     "can_roll_back", entry->can_roll_back,
                     "rolled_back", entry->rolled_back,
                     "ready", table_entry_is_ready(entry),
                     "stale", entry->stale,
                     "source_modified_at", timestamp(current->file.modified_at),
                     "bad_rows", whole(current->bad_rows),
                     "warnings", warnings_json(&current->warnings, reads),
                     "match", text_or_null(current != &none ? current->info.match->name : NULL),
                     "storage", text_or_null(has_rows ? storage : NULL),
                     "compress", text_or_null(has_rows ? compress : NULL),
                     "disk_bytes", whole(current->info.disk_bytes),
                     "read_errors", whole(failures.count),
                     "last_read_error", text_or_null(failures.last),
                     "layers", members_json(entry->layers, false),
                     "except", members_json(entry->layers, true),
                     "answer", text_or_null(entry->layers != NULL ? answer_name(entry->layers->answer) : NULL),
                     "columns", columns_json(reads ? current->info.columns : NULL));
    /* clang-format on */
}

static json_t *tables_json(const struct session *session)
{
    const struct view *view = session->worker->view;
    json_t *tables = json_array();

    for (size_t i = 0; i < view->count; i++)
        if (access_sees(&session->grant, &view->tables[i]))
            tables = append(tables, table_json(&session->grant, &view->tables[i]));
    return tables;
}

static bool sees(const struct session *session, struct slice name)
{
    return access_sees_name(&session->grant, session->worker->view, name);
}

static json_t *change_json(const struct change *change)
{
    /* clang-format off */
    return json_pack("{ss ss sI sI sI sI sI ss ss?}",
                     "name", change->name,
                     "action", change_kind_name(change->kind),
                     "generation", whole(change->generation),
                     "keys", whole(change->keys),
                     "added", whole(change->difference.added),
                     "removed", whole(change->difference.removed),
                     "changed", whole(change->difference.changed),
                     "build", effort_name(change->effort),
                     "build_reason", change->effort.why_full);
    /* clang-format on */
}

static json_t *failures_json(const struct session *session, const struct findings *failures)
{
    json_t *array = json_array();

    EACH_FINDING (failure, failures) {
        struct slice cause = slice_of(failure->text);
        struct slice name = slice_of(failure->place);

        if (!access_reads_name(&session->grant, session->worker->view, name))
            cause = SLICE(MESSAGE_WITHHELD);
        if (sees(session, name))
            array = append(
                array, json_pack("{so so}", "name", line_json(name), "error", line_json(cause)));
    }
    return array;
}

/* A warning may be about any table. Those about a file are in its table's status too. */
static json_t *reload_json(const struct session *session, const struct reload *reload)
{
    json_t *changes = json_array();
    struct error error;

    access_reload_error(&session->grant, session->worker->view, reload, &error);
    for (size_t i = 0; reload->ok && i < reload->change_count; i++)
        if (sees(session, slice_of(reload->changes[i].name)))
            changes = append(changes, change_json(&reload->changes[i]));
    /* clang-format off */
    return json_pack("{sb ss ss sb so sf so so so so}",
                     "ok", reload->ok,
                     "kind", reload_kind_name(reload->kind),
                     "trigger", trigger_name(reload->trigger),
                     "dry_run", reload->dry_run,
                     "finished_at", timestamp(reload->at),
                     "duration_ms", milliseconds(reload->duration),
                     "tables", changes,
                     "error", text_or_null(error.text),
                     "failures", failures_json(session, &reload->failures),
                     "warnings", warnings_json(&reload->warnings, session->grant.reads_all));
    /* clang-format on */
}

static json_t *load_json(const struct load_status *load)
{
    uint64_t now = clock_now();

    /* clang-format off */
    return json_pack("{ss sI so ss sI}",
                     "phase", phase_name(load->phase),
                     "rows", whole(load->rows),
                     "percent", load->percent < 0 ? json_null() : json_integer(load->percent),
                     "table", load->table,
                     "idle_seconds", whole((now - MIN(load->idle_since, now)) / SECOND));
    /* clang-format on */
}

static json_t *loads_json(const struct session *session)
{
    struct load_status loads[MAX_LOADS_SHOWN];
    size_t count = loader_describe_loads(session->worker->loader, loads, COUNT_OF(loads));
    json_t *array = json_array();

    for (size_t i = 0; i < count; i++)
        if (sees(session, slice_of(loads[i].table)))
            array = append(array, load_json(&loads[i]));
    return array;
}

static json_t *state_dir_json(const struct grant *grant, const struct view *view)
{
    if (!view->state_dir.enabled)
        return json_null();
    return json_pack("{sb so}", "saved", view->state_dir.saved, "last_error",
                     message_json(view->state_dir.error, grant->sees_all));
}

static json_t *reloads_json(const struct session *session)
{
    struct loader *loader = session->worker->loader;
    const struct reload_record *record = loader_lock(loader);
    json_t *recent = json_array();

    for (size_t i = 0; i < RELOAD_HISTORY && record->recent[i] != NULL; i++)
        recent = append(recent, reload_json(session, record->recent[i]));

    /* clang-format off */
    json_t *reloads = json_pack("{sI sI sb so so}",
                                "succeeded", whole(record->succeeded),
                                "failed", whole(record->failed),
                                "in_progress", record->busy,
                                "last_error", message_json(session->worker->view->error, session->grant.reads_all),
                                "recent", recent);
    /* clang-format on */
    loader_unlock(loader);
    return reloads;
}

/* The bound of the bucket that holds this share of the requests, in microseconds. */
static json_int_t percentile(const struct protocol_counts *counts, uint64_t timed, unsigned percent)
{
    uint64_t seen = 0;
    size_t bucket = 0;

    while (bucket < LATENCY_BUCKETS - 1 &&
           (seen += counter_get(&counts->latency[bucket])) * 100 < timed * percent)
        bucket++;
    return timed > 0 ? whole(latency_bound(bucket) / 1000) : 0;
}

static json_t *latency_json(const struct protocol_counts *counts)
{
    uint64_t timed = 0;

    for (size_t i = 0; i < LATENCY_BUCKETS; i++)
        timed += counter_get(&counts->latency[i]);
    return json_pack("{sf sI sI}", "mean",
                     milliseconds(counter_get(&counts->latency_sum) / MAX(timed, 1) * 1000), "p50",
                     percentile(counts, timed, 50), "p99", percentile(counts, timed, 99));
}

struct sums {
    json_int_t connections, requests, errors;
};

static json_t *protocol_json(const struct protocol_counts *counts, struct sums *sums)
{
    json_t *by_code = json_object();
    json_int_t errors = 0;

    for (enum fault fault = 0; fault < FAULT_COUNT; fault++) {
        errors += count_of(&counts->faults[fault]);
        by_code = set(by_code, fault_code(fault), json_integer(count_of(&counts->faults[fault])));
    }
    sums->connections += whole(counts_open(counts));
    sums->requests += count_of(&counts->requests);
    sums->errors += errors;
    /* clang-format off */
    return json_pack("{sI sI sI sI so so}",
                     "connections", whole(counts_open(counts)),
                     "connections_total", count_of(&counts->opened),
                     "requests", count_of(&counts->requests),
                     "errors", errors,
                     "errors_by_code", by_code,
                     "latency_us", latency_json(counts));
    /* clang-format on */
}

static json_t *memory_json(const struct grant *grant, const struct view *view)
{
    uint64_t limit = memory_limit();

    return json_pack("{sI sI so}", "resident_bytes", whole(resident_bytes()), "table_bytes",
                     whole(access_table_bytes(grant, view)), "limit_bytes",
                     limit != 0 ? json_integer(whole(limit)) : json_null());
}

void status_stats(const struct session *session, struct buf *out)
{
    const struct worker_context *worker = session->worker;
    json_t *by_protocol = json_object();
    json_t *refusals = json_object();
    json_t *loads = loads_json(session);
    struct sums sums = {0};
    struct counts total;

    traffic_total(worker->traffic, &total);
    for (size_t i = 0; i < worker->traffic->protocol_count; i++)
        by_protocol = set(by_protocol, worker->traffic->services[i]->name,
                          protocol_json(&total.protocols[i], &sums));
    for (enum refusal i = 0; i < REFUSAL_COUNT; i++)
        refusals = set(refusals, refusal_reason(i), json_integer(count_of(&total.refusals[i])));
    /* clang-format off */
    write_document(json_pack("{ss sb sf sI sI sI sI so so sO so so so so so sb}",
                             "version", PACKAGE_VERSION,
                             "ready", worker->view->ready,
                             "uptime_seconds", milliseconds((clock_now() - worker->traffic->started) / 1000),
                             "threads", whole(worker->traffic->workers),
                             "connections", sums.connections,
                             "requests", sums.requests,
                             "errors", sums.errors,
                             "protocols", by_protocol,
                             "refusals", refusals,
                             "loading", json_array_size(loads) > 0 ? json_array_get(loads, 0) : json_null(),
                             "loads", loads,
                             "state_dir", state_dir_json(&session->grant, worker->view),
                             "reloads", reloads_json(session),
                             "memory", memory_json(&session->grant, worker->view),
                             "tables", tables_json(session),
                             "partial", !session->grant.reads_all),
                   out);
    /* clang-format on */
}

void status_health(const struct session *session, struct buf *out)
{
    const struct worker_context *worker = session->worker;

    buf_printf(out, "{\"status\":\"ok\",\"ready\":%s}",
               worker->view->ready && !worker->stopping ? "true" : "false");
}

void status_tables(const struct session *session, struct buf *out)
{
    write_document(json_pack("{so}", "tables", tables_json(session)), out);
}

void status_table(const struct session *session, const struct table_entry *entry, struct buf *out)
{
    write_document(table_json(&session->grant, entry), out);
}

void status_reload(const struct session *session, const struct reload *reload, struct buf *out)
{
    write_document(reload_json(session, reload), out);
}
