/* phfctl info. */
#include "base/log.h"
#include "phfctl/client.h"
#include "phfctl/file_table.h"
#include "proto/status/status.h"

static void print_info(const json_t *info)
{
    const char *name;
    json_t *fact;
    size_t i;

    json_object_foreach ((json_t *)info, name, fact) {
        if (json_is_integer(fact)) {
            printf("%-10s %lld\n", name, json_integer_value(fact));
        } else if (json_is_string(fact)) {
            printf("%-10s ", name);
            print_text(fact);
            putchar('\n');
        }
    }
    json_array_foreach (json_object_get(info, "columns"), i, fact) {
        printf("%-10s ", "column");
        print_text(json_object_get(fact, "name"));
        printf(" (%s)\n", member_text(fact, "type"));
    }
}

enum exit_status run_info(const struct invocation *invocation)
{
    struct file_table file;
    struct error error;
    json_t *info = NULL;
    bool good = file_table_load(&file, invocation, invocation->words[0], snapshot_input(invocation),
                                &error) &&
                ((info = status_of_snapshot(table_info(file.loaded.table))) != NULL ||
                 error_no_memory(&error));

    if (good)
        (invocation->json != NULL ? print_json : print_info)(info);
    json_decref(info);
    file_table_free(&file);
    return good ? EXIT_DONE : log_failure(EXIT_FAILED, "%s", error.text);
}
