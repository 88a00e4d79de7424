/* phfctl dump. */
#include <stdlib.h>

#include "base/log.h"
#include "phfctl/shell/operand.h"
#include "phfctl/shell/printer.h"

static int compare_keys(const void *a, const void *b)
{
    return slice_compare(((const struct pair *)a)->key, ((const struct pair *)b)->key);
}

/* A key that the table had to write out lasts only until the next row, and so is copied. */
static bool collect(const struct table *table, struct pair *pairs, struct arena *keys)
{
    struct table_cursor cursor = {.projection = &as_stored};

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
    struct buf json = {0};
    bool good = pairs != NULL && collect(table, pairs, &keys);

    if (good)
        qsort(pairs, count, sizeof *pairs, compare_keys);
    else
        log_error("out of memory");
    for (size_t i = 0; good && i < count; printer->bar.progress.rows = ++i) {
        int failure = is_cells(pairs[i].value, pairs[i].json)
                          ? cells_to_json(table_info(table).columns, &pairs[i].value, &json)
                          : 0;

        if (failure != 0)
            log_error("the table cannot be read: %s", storage_cause(failure));
        else
            add_json_line(&printer->text, &pairs[i]);
        good = failure == 0 && printer_end_line(printer);
    }
    buf_free(&json);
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
