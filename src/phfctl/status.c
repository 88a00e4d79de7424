/* phfctl status. */

#include "phfctl/client.h"

static void print_size(json_int_t bytes, int width)
{
    static const char *const units[] = {"KiB", "MiB", "GiB", "TiB"};
    double size = (double)bytes / 1024;
    size_t unit = 0;

    for (; size >= 1024 && unit + 1 < COUNT_OF(units); unit++)
        size /= 1024;
    printf("%*.1f %s", width, size, units[unit]);
}

static void print_findings(const json_t *table)
{
    json_t *warning;
    size_t i;

    json_array_foreach (json_object_get(table, "warnings"), i, warning)
        if (json_is_string(warning))
            printf("  warning: %s\n", json_string_value(warning));
    if (member_number(table, "bad_rows") > 0)
        printf("  bad rows left out: %lld\n", member_number(table, "bad_rows"));
}

static void print_names(const char *label, const json_t *names)
{
    json_t *name;
    size_t i;

    json_array_foreach (names, i, name)
        printf("%s%s", i == 0 ? label : ", ", json_is_string(name) ? json_string_value(name) : "");
}

static void print_layers(const json_t *table)
{
    print_names("  layers: ", json_object_get(table, "layers"));
    print_names("; except ", json_object_get(table, "except"));
    puts(strcmp(member_text(table, "answer"), "names") == 0 ? "; answers with their names" : "");
}

static void print_storage(const json_t *table)
{
    if (strcmp(member_text(table, "storage"), "disk") == 0) {
        printf("  on disk: ");
        print_size(member_number(table, "disk_bytes"), 0);
        putchar('\n');
    }
    if (strcmp(member_text(table, "compress"), "zstd") == 0)
        puts("  compressed with zstd");
    if (member_number(table, "read_errors") > 0)
        printf("  failed reads: %lld; the last: %s\n", member_number(table, "read_errors"),
               member_text(table, "last_read_error"));
}

static const char *state_of(const json_t *table)
{
    return json_is_false(json_object_get(table, "ready"))        ? "not loaded"
           : member_number(table, "read_errors") > 0             ? "damaged"
           : json_is_true(json_object_get(table, "stale"))       ? "stale"
           : json_is_true(json_object_get(table, "rolled_back")) ? "rolled back"
                                                                 : "ok";
}

static void print_tables(const json_t *tables)
{
    int width = (int)strlen("TABLE");
    json_t *table;
    size_t i;

    json_array_foreach (tables, i, table)
        width = MAX(width, (int)strlen(member_text(table, "name")));
    printf("\n%-*s %11s %10s %5s %12s %12s  %-11s  %-16s  %-20s  %s\n", width, "TABLE", "KEYS",
           "SIZE", "GEN", "HITS", "MISSES", "STATE", "DIGEST", "LOADED", "LABEL");
    json_array_foreach (tables, i, table) {
        bool is_layered = json_is_array(json_object_get(table, "layers"));

        printf("%-*s %11lld ", width, member_text(table, "name"), member_number(table, "keys"));
        print_size(member_number(table, "bytes"), 6);
        printf(" %5lld %12lld %12lld  %-11s  %-16s  %s", member_number(table, "generation"),
               member_number(table, "hits"), member_number(table, "misses"), state_of(table),
               member_text(table, "digest"), member_text(table, "loaded_at"));
        printf("%s", *member_text(table, "label") != '\0' ? "  " : "");
        print_text(json_object_get(table, "label"));
        putchar('\n');
        if (json_is_true(json_object_get(table, "stale")) && is_layered)
            puts("  stale: one of its layers serves older data");
        else if (json_is_true(json_object_get(table, "stale")))
            printf("  stale: this is the data of a file from %s\n",
                   member_text(table, "source_modified_at"));
        if (json_is_true(json_object_get(table, "rolled_back")))
            puts(is_layered ? "  rolled back: a rollback is in force for one of its layers"
                            : "  rolled back: this holds until its file has other data, or a "
                              "reload has --force");
        if (is_layered)
            print_layers(table);
        else if (strcmp(member_text(table, "match"), "exact") != 0 &&
                 *member_text(table, "match") != '\0')
            printf("  match: %s\n", member_text(table, "match"));
        if (json_is_false(json_object_get(table, "ready")))
            puts(is_layered ? "  one of its layers is not loaded yet" : "  not loaded yet");
        if (*member_text(table, "last_error") != '\0')
            printf("  last error: %s\n", member_text(table, "last_error"));
        print_storage(table);
        print_findings(table);
    }
}

static void print_load(const json_t *load)
{
    printf("loading: %s, %lld rows of table %s", member_text(load, "phase"),
           member_number(load, "rows"), member_text(load, "table"));
    if (member_number(load, "idle_seconds") > 0)
        printf("; no progress for %lld s", member_number(load, "idle_seconds"));
    putchar('\n');
}

static void print_status(const json_t *stats)
{
    const json_t *reloads = json_object_get(stats, "reloads");
    const json_t *state_dir = json_object_get(stats, "state_dir");
    json_t *load;
    size_t i;
    json_int_t uptime = member_number(stats, "uptime_seconds");

    printf("phfd %s, %s, up %lldd %02lld:%02lld:%02lld, ", member_text(stats, "version"),
           json_is_true(json_object_get(stats, "ready")) ? "ready" : "not ready", uptime / 86400,
           uptime / 3600 % 24, uptime / 60 % 60, uptime % 60);
    print_size(member_number(json_object_get(stats, "memory"), "resident_bytes"), 0);
    printf("\n%lld connections, %lld requests, %lld errors\n", member_number(stats, "connections"),
           member_number(stats, "requests"), member_number(stats, "errors"));
    printf("%lld reloads succeeded, %lld failed\n", member_number(reloads, "succeeded"),
           member_number(reloads, "failed"));
    if (*member_text(reloads, "last_error") != '\0')
        printf("the last reload failed: %s\n", member_text(reloads, "last_error"));
    if (*member_text(state_dir, "last_error") != '\0')
        printf("state-dir is out of date: %s\n", member_text(state_dir, "last_error"));
    json_array_foreach (json_object_get(stats, "loads"), i, load)
        print_load(load);
    print_tables(json_object_get(stats, "tables"));
}

static enum exit_status show_status(struct client *client, const struct invocation *invocation)
{
    json_t *stats;

    buf_add(&client->request, SLICE("STATS"));

    enum exit_status status = client_ask_json(client, &stats);
    if (status != EXIT_DONE)
        return status;
    (invocation->json != NULL ? print_json : print_status)(stats);
    json_decref(stats);
    return EXIT_DONE;
}

enum exit_status run_status(const struct invocation *invocation)
{
    return with_client(invocation, show_status);
}
