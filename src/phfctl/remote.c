/* phfctl reload, rollback, cancel and health. */
#include <unistd.h>

#include "phfctl/client.h"

static void print_cancelled(const json_t *tables)
{
    json_t *table;
    size_t i;

    json_array_foreach (tables, i, table)
        printf("%s: the load was cancelled\n", member_text(table, "name"));
    if (json_array_size(tables) == 0)
        puts("no load was running");
}

/* Scripts rely on the form of the first line, so only a terminal is told the kind of build. */
static void print_change(const json_t *table, bool dry_run)
{
    const char *name = member_text(table, "name");
    const char *build = member_text(table, "build");

    printf("%s: %s%s, generation %lld, %lld keys (%lld added, %lld removed, %lld changed)\n", name,
           dry_run ? "would be " : "", member_text(table, "action"),
           member_number(table, "generation"), member_number(table, "keys"),
           member_number(table, "added"), member_number(table, "removed"),
           member_number(table, "changed"));
    if (!isatty(STDOUT_FILENO))
        return;
    if (strcmp(build, "incremental") == 0)
        printf("%s: incremental build\n", name);
    else if (strcmp(build, "full") == 0)
        printf("%s: full build, because %s\n", name, member_text(table, "build_reason"));
}

static void print_outcome(const json_t *outcome)
{
    bool dry_run = json_is_true(json_object_get(outcome, "dry_run"));
    json_t *warning;
    json_t *table;
    size_t i;

    if (strcmp(member_text(outcome, "kind"), "cancel") == 0) {
        print_cancelled(json_object_get(outcome, "tables"));
        return;
    }
    json_array_foreach (json_object_get(outcome, "tables"), i, table)
        print_change(table, dry_run);
    json_array_foreach (json_object_get(outcome, "warnings"), i, warning)
        if (json_is_string(warning))
            printf("warning: %s\n", json_string_value(warning));
    if (dry_run)
        puts("dry run: nothing was swapped");
}

/* Adds the tables' names to the request, sends it and prints the outcome. */
static enum exit_status administer(struct client *client, const struct invocation *invocation)
{
    enum exit_status status = EXIT_DONE;
    json_t *outcome;

    for (size_t i = 0; status == EXIT_DONE && i < invocation->count; i++)
        status = client_add_table(client, invocation->words[i]);
    if (status != EXIT_DONE || (status = client_ask_json(client, &outcome)) != EXIT_DONE)
        return status;
    (invocation->json != NULL ? print_json : print_outcome)(outcome);
    json_decref(outcome);
    return EXIT_DONE;
}

static enum exit_status reload(struct client *client, const struct invocation *invocation)
{
    if (invocation->timeout == NULL)
        client->timeout = 0;
    buf_printf(&client->request, "RELOAD%s%s", invocation->dry_run != NULL ? " --dry-run" : "",
               invocation->force != NULL ? " --force" : "");
    return administer(client, invocation);
}

static enum exit_status rollback(struct client *client, const struct invocation *invocation)
{
    buf_add(&client->request, SLICE("ROLLBACK"));
    return administer(client, invocation);
}

static enum exit_status cancel(struct client *client, const struct invocation *invocation)
{
    buf_add(&client->request, SLICE("CANCEL"));
    return administer(client, invocation);
}

static enum exit_status health(struct client *client, const struct invocation *invocation)
{
    json_t *document;

    (void)invocation;
    buf_add(&client->request, SLICE("HEALTH"));

    enum exit_status status = client_ask_json(client, &document);
    if (status != EXIT_DONE)
        return status;

    bool ready = json_is_true(json_object_get(document, "ready"));
    json_decref(document);
    puts(ready ? "ready" : "not ready");
    return ready ? EXIT_DONE : EXIT_FAILED;
}

enum exit_status run_health(const struct invocation *invocation)
{
    return with_client(invocation, health);
}

enum exit_status run_cancel(const struct invocation *invocation)
{
    return with_client(invocation, cancel);
}

enum exit_status run_reload(const struct invocation *invocation)
{
    return with_client(invocation, reload);
}

enum exit_status run_rollback(const struct invocation *invocation)
{
    return with_client(invocation, rollback);
}
