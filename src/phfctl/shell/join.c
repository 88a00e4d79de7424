/* phfctl join. */
#include <inttypes.h>

#include "base/log.h"
#include "config/defaults.h"
#include "config/loading.h"
#include "phfctl/shell/batch.h"
#include "phfctl/shell/cells.h"
#include "phfctl/shell/printer.h"

struct joiner {
    const struct invocation *invocation;
    struct key_batch batch;
    struct printer printer;
    struct cells cells;
    struct passed_row passed;
    struct dialect dialect; /* it outlasts the reader's, and has no delimiter for JSON Lines */
    char delimiter[MAX_MARKER];
    struct buf row;
};

static struct slice line_end_of(struct slice text)
{
    size_t len = slice_ends_nocase(text, SLICE("\r\n"))
                     ? 2
                     : text.len > 0 && slice_has(SLICE("\r\n"), slice_end(text)[-1]);

    return slice_from(text, text.len - len);
}

static void add_line_end(struct buf *out, struct slice end)
{
    buf_add(out, end.len > 0 ? end : SLICE("\n"));
}

/* A row stays as it was written, unless it is short or may end in a comment. */
static struct slice text_of_row(struct joiner *joiner)
{
    const struct passed_row *passed = &joiner->passed;
    const struct dialect *dialect = passed->dialect;

    if (dialect != NULL && joiner->dialect.delimiter.len == 0) {
        joiner->dialect = *dialect;
        joiner->dialect.delimiter.data =
            memcpy(joiner->delimiter, dialect->delimiter.data, dialect->delimiter.len);
    }
    if (LIKELY(dialect == NULL || (passed->padding == 0 && dialect->comments.prefix.len == 0)))
        return passed->text;
    joiner->row.len = 0;
    for (size_t i = 0; i < passed->cells->count; i++) {
        buf_add(&joiner->row, i > 0 ? dialect->delimiter : SLICE(""));
        add_cell(&joiner->row, passed->cells->cells[i].text, dialect);
    }
    buf_add(&joiner->row, line_end_of(passed->text));
    joiner->printer.text.failed |= joiner->row.failed;
    return buf_slice(&joiner->row);
}

static bool print_header(void *context, struct error *error)
{
    struct joiner *joiner = context;
    struct buf *out = &joiner->printer.text;
    struct slice text = text_of_row(joiner);
    struct slice end = line_end_of(text);

    (void)error;
    buf_add(out, slice_between(text.data, end.data));
    if (joiner->invocation->missing == NULL)
        cells_add_names(&joiner->cells, joiner->passed.cells, &joiner->dialect, out);
    add_line_end(out, end);
    return true;
}

static bool add_columns(struct joiner *joiner, const struct lookup *lookup, struct slice row,
                        struct error *error)
{
    struct buf *out = &joiner->printer.text;

    if (!cells_fill(&joiner->cells, lookup, error))
        return false;
    if (joiner->dialect.delimiter.len > 0) {
        buf_add(out, row);
        return cells_add_values(&joiner->cells, &joiner->dialect, out, error);
    }
    buf_add(out, (struct slice){row.data, row.len - strlen("}")});
    cells_add_members(&joiner->cells, row, out);
    buf_add_byte(out, '}');
    return true;
}

static bool print_row(void *context, const struct lookup *lookup, struct slice text, uint64_t line)
{
    struct joiner *joiner = context;
    struct buf *out = &joiner->printer.text;
    struct slice end = line_end_of(text);
    struct slice row = slice_between(text.data, end.data);
    size_t start = out->len;
    struct error error;

    if (lookup->found ? joiner->invocation->missing != NULL : joiner->invocation->inner != NULL)
        return true;
    if (joiner->invocation->missing != NULL) {
        buf_add(out, row);
    } else if (!add_columns(joiner, lookup, row, &error)) {
        out->len = start;
        log_error("%s:%" PRIu64 ": %s", joiner->batch.place, line, error.text);
        return false;
    }
    add_line_end(out, end);
    return printer_end_line(&joiner->printer);
}

static bool take_row(void *context, const struct pair *pair, uint64_t line, struct error *error)
{
    struct joiner *joiner = context;

    if (batch_add(&joiner->batch, pair->key, text_of_row(joiner), line))
        return true;
    error_clear(error);
    return false;
}

static bool check_input(const struct table_config *options, struct source *source,
                        struct error *error)
{
    const struct source_options *given = &options->source;
    const char *format = source_info(source)->format;

    if (source_origins(source) != NULL)
        return error_set(error, "%s: join reads one file, and this is several parts; join each",
                         options->file);
    if (given->escapes == CHOICE_YES || given->value != NULL || given->any_key != NULL ||
        options->source.url != NULL || options->source.command.text != NULL ||
        (given->delimiter != NULL && strcmp(given->delimiter, DELIMITER_BLANKS) == 0))
        return error_set(
            error, "join's input cannot have escapes, value, any-key, a command, a URL or blanks "
                   "for its delimiter; convert it first, and pipe it in");
    return slice_is_one_of(slice_of(format), "csv tsv jsonl") ||
           error_set(
               error,
               "%s: this reads as %s, but join takes CSV, TSV or JSON Lines; set --input-format",
               options->file, format);
}

/* An error is set unless it has been logged. */
static bool read_input(struct joiner *joiner, struct table_config *options, struct error *error)
{
    options->source.key = (char *)joiner->invocation->on;
    options->source.passed = &joiner->passed;
    options->source.spooling.max_size = config_max_download(options, false);
    joiner->batch.place = options->file;
    printer_start(&joiner->printer);

    struct source *source =
        source_open(options->file, NULL, &options->source, &joiner->printer.bar.progress, error);
    if (source == NULL)
        return false;

    const struct source_info *info = source_info(source);
    joiner->cells.fill = joiner->invocation->fill;
    joiner->cells.guards_formulas =
        joiner->invocation->exact == NULL && strcmp(info->format, "csv") == 0;

    bool read =
        check_input(options, source, error) && source_read(source, take_row, joiner, error) &&
        source_unchanged(source, error) &&
        (joiner->passed.has_had_key || info->rows == 0 || joiner->dialect.delimiter.len > 0 ||
         error_set(error, "%s: no record has the member %s; check --on", options->file,
                   QUOTED(slice_of(joiner->invocation->on))));
    findings_log(&info->findings, SEVERITY_NOTE, options->file);
    findings_log(&info->findings, SEVERITY_WARNING, options->file);
    source_close(source);
    return read;
}

static enum exit_status join(struct joiner *joiner, struct slice blank)
{
    const struct invocation *invocation = joiner->invocation;
    struct error error = {0};
    struct config *config = config_for_file(
        invocation->arguments->input, invocation->count > 1 ? invocation->words[1] : "-", &error);
    bool good = config != NULL &&
                cells_choose(&joiner->cells, blank, invocation->columns, &error) &&
                read_input(joiner, config->tables, &error);
    bool is_whole = batch_flush(&joiner->batch);

    is_whole = printer_finish(&joiner->printer) && is_whole;
    if (!good && error_is_set(&error))
        log_error("%s", error.text);
    if (joiner->cells.guarded > 0)
        log_info("%zu cell%s that a spreadsheet would run as a formula got an apostrophe in front; "
                 "--exact leaves them as they are",
                 joiner->cells.guarded, joiner->cells.guarded == 1 ? "" : "s");
    config_unref(config);
    return good && is_whole ? EXIT_DONE : MAX(joiner->batch.status, EXIT_FAILED);
}

enum exit_status run_join(const struct invocation *invocation)
{
    struct operand table = {0};
    struct buf blank = {0};
    struct joiner joiner = {
        invocation,
        .batch = {&table, print_row, &joiner, .needs_types = true, .projection = &as_stored},
        .passed.take_header = print_header};

    if (invocation->on == NULL || invocation->on[0] == '\0')
        return log_failure(EXIT_USAGE,
                           "name the input's column that holds the keys, with --on COLUMN");
    if (invocation->inner != NULL && invocation->missing != NULL)
        return log_failure(EXIT_USAGE, "--inner keeps the hits and --missing the misses; give one");
    if (invocation->fill != NULL && (invocation->inner != NULL || invocation->missing != NULL))
        return log_failure(EXIT_USAGE,
                           "--inner and --missing add no cells to a miss; leave out --fill");
    if (strcmp(invocation->words[0], "-") == 0 &&
        (invocation->count == 1 || strcmp(invocation->words[1], "-") == 0))
        return log_failure(EXIT_USAGE, ONE_STANDARD_INPUT);

    enum exit_status status =
        operand_open(&table, invocation, invocation->words[0],
                     (struct load_input){.place.folder = file_table_folder(invocation)});
    if (status == EXIT_DONE && table.served == NULL)
        joiner.cells.stored = table_info(table.file.loaded.table).columns;
    if (status == EXIT_DONE)
        status = operand_describe_columns(&table, &blank);
    if (status == EXIT_DONE)
        status = join(&joiner, buf_slice(&blank));
    batch_free(&joiner.batch);
    cells_free(&joiner.cells);
    buf_free(&joiner.row);
    buf_free(&blank);
    operand_close(&table);
    return status;
}
