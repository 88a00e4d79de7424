/* phfctl dump and diff. */
#include <stdlib.h>

#include "base/json.h"
#include "base/log.h"
#include "base/random.h"
#include "base/threads/parallel.h"
#include "phfctl/shell/operand.h"
#include "phfctl/shell/printer.h"
#include "table/engines/engines.h"

/* These are the statuses of diff(1). */
#define EXIT_DIFFERENT EXIT_FAILED
#define EXIT_TROUBLE EXIT_USAGE

static int compare_keys(const void *a, const void *b)
{
    return slice_compare(((const struct pair *)a)->key, ((const struct pair *)b)->key);
}

/* A key that the table had to write out lasts only until the next row, and so is copied. */
static bool collect(const struct table *table, struct pair *pairs, struct arena *keys)
{
    struct table_cursor cursor = {0};

    for (struct pair *pair = pairs; table_next(table, &cursor, pair); pair++) {
        if (pair->key.data != cursor.key.text)
            continue;

        char *copy = arena_alloc(keys, pair->key.len);
        if (copy == NULL)
            return false;
        pair->key.data = memcpy(copy, pair->key.data, pair->key.len);
    }
    return true;
}

/* A file's table is in memory anyway, so all of it is sorted at once. */
static enum exit_status dump_file(const struct table *table, struct printer *printer)
{
    size_t count = table_info(table).keys;
    struct pair *pairs = calloc(count + 1, sizeof *pairs);
    struct arena keys = {0};
    bool good = pairs != NULL && collect(table, pairs, &keys);

    if (good)
        qsort(pairs, count, sizeof *pairs, compare_keys);
    else
        log_error("out of memory");
    for (size_t i = 0; good && i < count; printer->bar.progress.rows = ++i) {
        add_json_line(&printer->text, &pairs[i]);
        good = printer_end_line(printer);
    }
    arena_free(&keys);
    free(pairs);
    return good ? EXIT_DONE : EXIT_FAILED;
}

static bool print_row(void *printer, const struct match *match, const struct pair *row)
{
    (void)match;
    if (row == NULL)
        return true;
    add_json_line(&((struct printer *)printer)->text, row);
    return printer_end_sorted_line(printer, row->key);
}

enum exit_status run_dump(const struct invocation *invocation)
{
    struct operand table = {0};
    struct printer printer = {0};
    enum exit_status status =
        operand_open(&table, invocation, invocation->words[0], (struct load_input){0});

    if (status == EXIT_DONE) {
        printer_start(&printer);
        status = table.served != NULL
                     ? operand_list(&table, &printer.bar.progress, print_row, &printer)
                     : dump_file(table.file.loaded.table, &printer);
    }
    if (!printer_finish(&printer))
        status = EXIT_FAILED;
    operand_close(&table);
    return status;
}

struct copy {
    struct build_options options;
    struct builder *builder;
    struct error error;
};

/* The rows are as a snapshot's would be: they have been through the options already. */
static bool copy_row(void *context, const struct match *match, const struct pair *row)
{
    struct copy *copy = context;

    copy->options.match = match;
    if (copy->builder == NULL && build_options_settle(&copy->options, false, &copy->error))
        copy->builder = builder_new(&copy->options);

    enum verdict verdict =
        copy->builder == NULL ? ROW_NO_MEMORY
        : row == NULL         ? ROW_TAKEN
                      : builder_add(copy->builder, row, copy->options.progress->rows, &copy->error);
    if (verdict != ROW_NO_MEMORY && verdict != ROW_FAILED && verdict != ROW_BAD)
        return true;
    log_error("%s: %s", copy->options.path,
              verdict == ROW_NO_MEMORY ? "out of memory" : copy->error.text);
    return false;
}

/*
 * Afterwards a served table is in memory too. If it is much like `like`, the two share most of
 * that.
 */
static bool load(struct operand *operand, const struct invocation *invocation, const char *word,
                 struct table *like)
{
    struct loaded *loaded = &operand->file.loaded;
    struct progress_bar bar = {0};
    struct copy copy = {.options = {.keys = {.rules = RULE_SUBDOMAINS, .is_saved = true},
                                    .engine = engine_at(0),
                                    .seed = random_seed(),
                                    .threads = cores_for_work(),
                                    .path = word,
                                    .progress = &bar.progress,
                                    .live = like,
                                    .report = &loaded->report}};

    if (operand_open(operand, invocation, word, (struct load_input){.live = like}) != EXIT_DONE)
        return false;
    if (operand->served == NULL)
        return true;
    progress_begin(&bar.progress, PHASE_READING, 0);
    progress_bar_start(&bar);
    if (operand_list(operand, &bar.progress, copy_row, &copy) == EXIT_DONE &&
        (loaded->table = builder_finish(copy.builder, &copy.error)) == NULL)
        log_error("%s", copy.error.text);
    progress_bar_stop(&bar);
    builder_free(copy.builder);
    return loaded->table != NULL;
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
                                const char *const *words)
{
    const struct match *old_match = table_info(before).match;
    const struct match *new_match = table_info(after).match;
    struct printer printer = {0};

    if (old_match != new_match)
        return log_failure(EXIT_TROUBLE,
                           "%s has match = %s, and %s has %s; read the file with the same --match",
                           words[0], old_match->name, words[1], new_match->name);
    printer_start(&printer);

    bool good =
        table_visit_differences(before, after, &printer.bar.progress, print_difference, &printer);
    if (!printer_finish(&printer) || !good)
        return EXIT_TROUBLE;
    return printer.bar.progress.rows > 0 ? EXIT_DIFFERENT : EXIT_DONE;
}

enum exit_status run_diff(const struct invocation *invocation)
{
    struct operand before = {0};
    struct operand after = {0};
    enum exit_status status = EXIT_TROUBLE;

    if (strcmp(invocation->words[0], "-") == 0 && strcmp(invocation->words[1], "-") == 0)
        return log_failure(EXIT_USAGE, ONE_STANDARD_INPUT);
    if (load(&before, invocation, invocation->words[0], NULL) &&
        load(&after, invocation, invocation->words[1], before.file.loaded.table))
        status = compare(before.file.loaded.table, after.file.loaded.table, invocation->words);
    operand_close(&after);
    operand_close(&before);
    return status;
}
