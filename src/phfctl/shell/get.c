/* phfctl get. */
#include <unistd.h>

#include "base/json.h"
#include "base/log.h"
#include "config/loading.h"
#include "phfctl/shell/batch.h"
#include "phfctl/shell/printer.h"

struct getter {
    const struct invocation *invocation;
    struct key_batch batch;
    struct printer printer;
    bool trims, has_missed, has_escaped;
};

static void add_result(struct buf *out, const struct lookup *lookup)
{
    buf_add_byte(out, '{');
    json_add_member(out, SLICE("key"), lookup->key);
    buf_add(out, lookup->found ? SLICE(",\"found\":true,") : SLICE(",\"found\":false"));
    if (lookup->found)
        add_value_member(out, SLICE("value"), lookup->value, lookup->json);
    buf_add_byte(out, '}');
}

/* Each key has one line, so that the output can be pasted beside the input. */
static void add_as_line(struct getter *getter, struct slice value)
{
    struct buf *out = &getter->printer.text;

    if (!slice_has(value, '\n') && !slice_has(value, '\r')) {
        buf_add(out, value);
        return;
    }
    if (!getter->has_escaped)
        log_info("a value holds a line break, which is written as \\n or \\r; --json keeps every "
                 "value exact");
    getter->has_escaped = true;
    for (const char *at = value.data; at < slice_end(value); at++)
        buf_add(out, *at == '\n'   ? SLICE("\\n")
                     : *at == '\r' ? SLICE("\\r")
                                   : (struct slice){at, 1});
}

static bool print_answer(void *context, const struct lookup *lookup, struct slice row,
                         uint64_t line)
{
    struct getter *getter = context;
    bool is_argument = getter->batch.place == NULL;

    (void)row, (void)line;
    getter->has_missed |= is_argument && !lookup->found;
    if (getter->invocation->json != NULL) {
        add_result(&getter->printer.text, lookup);
    } else if (is_argument && !lookup->found) {
        bool printed = printer_flush(&getter->printer);

        log_info("table %s has no key %s", getter->invocation->words[0], QUOTED(lookup->key));
        return printed;
    } else if (is_argument) {
        buf_add(&getter->printer.text, lookup->value);
    } else if (lookup->found) {
        add_as_line(getter, lookup->value);
    }
    buf_add_byte(&getter->printer.text, '\n');
    return is_argument ? printer_flush(&getter->printer) : printer_end_line(&getter->printer);
}

/* Whoever writes the keys may be waiting for the answers, before writing more. */
static bool take_line(void *context, struct slice line, uint64_t number, bool has_next,
                      struct error *error)
{
    struct getter *getter = context;

    error_clear(error);
    getter->printer.bar.progress.rows = number;
    return batch_add(&getter->batch, getter->trims ? slice_trim(line) : line, SLICE(""), number) &&
           (has_next || (batch_flush(&getter->batch) && printer_flush(&getter->printer)));
}

static bool ask_for_input(struct getter *getter)
{
    struct error error = {0};
    struct config *config = config_for_file(getter->invocation->arguments->input, "-", &error);
    bool read = config != NULL;

    if (read) {
        getter->trims = config->tables->source.trim != CHOICE_NO;
        getter->batch.place = "standard input";
        printer_start(&getter->printer);
        read = source_each_line(config->tables->file, &config->tables->source,
                                &getter->printer.bar.progress, take_line, getter, &error);
    }
    if (!read && error_is_set(&error))
        log_error("%s", error.text);
    config_unref(config);
    return read;
}

static bool ask_for_arguments(struct getter *getter)
{
    bool going = true;

    for (size_t i = 1; going && i < getter->invocation->count; i++)
        going = batch_add(&getter->batch, slice_of(getter->invocation->words[i]), SLICE(""), i);
    return going;
}

/* Without a slash or such a file, prices.phf is the field phf of a served table. */
static bool names_snapshot(const char *word)
{
    return !operand_is_served(word) && slice_ends_nocase(slice_of(word), SLICE(".phf")) &&
           (strchr(word, '/') != NULL || access(word, F_OK) == 0);
}

enum exit_status run_get(const struct invocation *invocation)
{
    const char *name = invocation->words[0] + operand_is_served(invocation->words[0]);
    struct operand table = {0};
    struct getter getter = {invocation, .batch = {&table, print_answer, &getter,
                                                  .needs_types = invocation->json != NULL}};

    if (invocation->count == 1 && isatty(STDIN_FILENO))
        return log_failure(EXIT_USAGE,
                           "name the keys after the table, or send them through a pipe");

    enum exit_status status =
        names_snapshot(invocation->words[0])
            ? operand_open(&table, invocation, name, snapshot_input(invocation))
            : operand_connect(&table, invocation, name);
    if (status == EXIT_DONE) {
        bool good = (invocation->count > 1 ? ask_for_arguments : ask_for_input)(&getter);

        good = batch_flush(&getter.batch) && good;
        good = printer_finish(&getter.printer) && good && !getter.has_missed;
        status = good ? EXIT_DONE : MAX(getter.batch.status, EXIT_FAILED);
    }
    batch_free(&getter.batch);
    operand_close(&table);
    return status;
}
