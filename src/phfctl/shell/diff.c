/* phfctl diff. */
#include "base/json.h"
#include "base/log.h"
#include "base/random.h"
#include "base/threads/threads.h"
#include "config/loading.h"
#include "phfctl/shell/operand.h"
#include "phfctl/shell/printer.h"
#include "table/engines/engines.h"

/* These are the statuses of diff(1). */
#define EXIT_DIFFERENT EXIT_FAILED
#define EXIT_TROUBLE EXIT_USAGE

struct copy {
    struct build_options options;
    struct builder *builder;
    struct error error;
};

/* The rows are as a snapshot's would be: they have been through the options already. */
static bool add_to_copy(struct copy *copy, const struct match *match, const struct pair *row)
{
    struct build_options *options = &copy->options;
    struct error *error = &copy->error;

    if (copy->builder == NULL) {
        options->match = match;
        if (!build_options_settle(options, false, error))
            return false;
        if ((copy->builder = builder_new(options)) == NULL)
            return error_no_memory_for(error, options->path);
    }
    if (row == NULL)
        return true;

    enum verdict verdict = builder_add(copy->builder, row, options->progress->rows, error);
    if (verdict == ROW_NO_MEMORY)
        return error_no_memory_for(error, options->path);
    if (verdict == ROW_BAD)
        return error_in_file(error, options->path);
    return verdict != ROW_FAILED;
}

static bool copy_row(void *context, const struct match *match, const struct pair *row)
{
    struct copy *copy = context;

    if (add_to_copy(copy, match, row))
        return true;
    log_error("%s", copy->error.text);
    return false;
}

/* Gives the operand a table of its own, with the rows that the daemon lists. */
static bool copy_served(struct operand *operand, const char *word, struct load_input input)
{
    struct loaded *loaded = &operand->file.loaded;
    struct progress_bar bar = {0};
    struct copy copy = {.options = {.keys = {.rules = RULE_SUBDOMAINS, .is_saved = true},
                                    .engine = engine_at(0),
                                    .storage = choose_storage(&input, (struct storage_options){0}),
                                    .seed = random_seed(),
                                    .threads = cores_for_work(),
                                    .path = word,
                                    .progress = &bar.progress,
                                    .live = input.live,
                                    .report = &loaded->report}};

    progress_begin(&bar.progress, PHASE_READING, 0);
    progress_bar_start(&bar);
    if (operand_list(operand, &bar.progress, copy_row, &copy) == EXIT_DONE &&
        (loaded->table = builder_finish(copy.builder, &copy.error)) == NULL)
        log_error("%s", copy.error.text);
    progress_bar_stop(&bar);
    builder_free(copy.builder);
    return loaded->table != NULL;
}

/* Of the table options, only those for storage apply to the copy of a served table. */
static bool load(struct operand *operand, const struct invocation *invocation, const char *word,
                 struct load_input input)
{
    struct error error;

    if (operand_open(operand, invocation, word, input) != EXIT_DONE)
        return false;
    if (operand->served == NULL)
        return true;
    if ((operand->file.config = config_for_file(invocation->arguments, word, &error)) == NULL) {
        log_error("%s", error.text);
        return false;
    }
    input.config = operand->file.config->tables;
    return copy_served(operand, word, input);
}

static bool print_difference(void *context, const struct pair *before, const struct pair *after)
{
    struct printer *printer = context;
    struct buf *out = &printer->text;
    struct slice key = (after != NULL ? after : before)->key;

    buf_add(out, before == NULL  ? SLICE("{\"change\":\"added\",")
                 : after == NULL ? SLICE("{\"change\":\"removed\",")
                                 : SLICE("{\"change\":\"changed\","));
    json_add_member(out, SLICE("key"), key);
    if (before != NULL) {
        buf_add_byte(out, ',');
        add_value_member(out, SLICE("old"), before->value, before->json);
    }
    if (after != NULL) {
        buf_add_byte(out, ',');
        add_value_member(out, SLICE("new"), after->value, after->json);
    }
    buf_add(out, SLICE("}\n"));
    printer->bar.progress.rows++;
    return printer_end_sorted_line(printer, key);
}

static enum exit_status compare(const struct table *before, const struct table *after,
                                const char *const *words, const char *folder)
{
    const struct match *old_match = table_info(before).match;
    const struct match *new_match = table_info(after).match;
    struct printer printer = {0};
    struct progress *progress = &printer.bar.progress;
    struct error error;

    if (old_match != new_match)
        return log_failure(EXIT_TROUBLE,
                           "%s has match = %s, and %s has %s; read the file with the same --match",
                           words[0], old_match->name, words[1], new_match->name);
    printer_start(&printer);

    bool compared = table_visit_differences(before, after, folder, progress, print_difference,
                                            &printer, &error);
    bool printed = printer_finish(&printer);
    if (!compared)
        return log_failure(EXIT_TROUBLE, "%s", error.text);
    return !printed ? EXIT_TROUBLE : progress->rows > 0 ? EXIT_DIFFERENT : EXIT_DONE;
}

enum exit_status run_diff(const struct invocation *invocation)
{
    struct operand before = {0};
    struct operand after = {0};
    const char *folder = file_table_folder(invocation);
    enum exit_status status = EXIT_TROUBLE;

    if (strcmp(invocation->words[0], "-") == 0 && strcmp(invocation->words[1], "-") == 0)
        return log_failure(EXIT_USAGE, ONE_STANDARD_INPUT);
    if (load(&before, invocation, invocation->words[0],
             (struct load_input){.place.folder = folder}) &&
        load(&after, invocation, invocation->words[1],
             (struct load_input){.live = before.file.loaded.table,
                                 .place = {folder, LOAD_TO_COMPARE}}))
        status =
            compare(before.file.loaded.table, after.file.loaded.table, invocation->words, folder);
    operand_close(&after);
    operand_close(&before);
    return status;
}
