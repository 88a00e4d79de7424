#include "source/file_source.h"

#include "base/json.h"
#include "base/utf8.h"
#include "source/advice/signs.h"
#include "source/format.h"
#include "source/formats/formats.h"
#include "source/io/decode.h"
#include "source/io/filters.h"

#define MIN_READ_AHEAD ((off_t)(4 * MIB))

static bool open_bytes(struct file_source *source, const struct member *member)
{
    struct reader *reader = &source->reader;
    struct window *window = &reader->window;

    if (!file_open(&source->file, member, reader->progress, reader->error))
        return error_in_file(reader->error, reader->path);
    window->stream = &source->file.stream;
    if (!refuse_if_being_written(member->spool < 0 ? reader->options->writers : NULL,
                                 source->file.fd, reader->path, reader->error) ||
        !window_fill(window, reader_sample_size(reader), reader->error) ||
        !unpack_window(window, &reader->info.compression, reader->error) ||
        !window_fill(window, reader_sample_size(reader), reader->error))
        return error_in_file(reader->error, reader->path);
    reader->info.seekable =
        reader->info.compression == NULL && S_ISREG(source->file.opened.st_mode);
    return true;
}

/* What a file says of itself, by a byte-order mark, wins over the option. */
static bool open_text(struct reader *reader)
{
    struct slice start = window_peek(&reader->window);
    const char *marked = decode_marked(start);
    const char *encoding = marked != NULL ? marked : reader->options->encoding;

    if (is_bytes(reader->options->encoding)) {
        window_take(&reader->window, slice_starts(start, UTF8_BOM) ? UTF8_BOM.len : 0);
        return true;
    }
    if (!refuse_known_binary(start, reader->options->format != 0, reader->error) ||
        (encoding == NULL && !refuse_unknown_binary(start, reader->error)))
        return error_in_file(reader->error, reader->path);
    reader->info.encoding = encoding != NULL ? encoding : "UTF-8";
    reading_set(&reader->info.reading, READ_ENCODING, slice_of(reader->info.encoding),
                marked != NULL || encoding == NULL);
    if (!is_utf8_name(reader->info.encoding) &&
        !decode_window(&reader->window, reader->info.encoding, reader->error))
        return error_in_file(reader->error, reader->path);
    reader->is_utf8 = true;
    reader->checks_rows = !reader_unescapes(reader);
    if (!reader_fill(reader, reader_sample_size(reader)))
        return false;
    reader_skip_mark(reader);
    return true;
}

static void choose_before_decoding(struct file_source *source)
{
    struct reader *reader = &source->reader;
    struct sample sample = sample_of(reader);

    reader->info.chosen_by = "the format option";
    if (reader->options->format != 0 &&
        (source->format = format_at(reader->options->format - 1)) != NULL)
        return;
    reader->info.chosen_by = "its first bytes";
    if (format_guess(&sample, true, &source->format) == GUESS_YES)
        return;
    reader->info.chosen_by = "its extension";
    source->format = format_by_extension(reader->path);
}

static bool starts_with_semicolon(struct slice line)
{
    return slice_starts(line, SLICE("; "));
}

static bool starts_with_slashes(struct slice line)
{
    return slice_starts(line, SLICE("// "));
}

/* One line that starts with "; " may be the row for that key, but several are comments. */
static void guess_comments(struct reader *reader)
{
    struct sample sample = sample_of(reader);
    struct slice prefix = comment_usual_prefix(skip_json_space(sample.bytes));

    if (reader->comments_settled || sample_wants_columns(&sample) || prefix.len == 0 ||
        prefix.data[0] == '#' ||
        sample_count_lines(&sample, prefix.len == 1 ? starts_with_semicolon : starts_with_slashes)
                .matching < (reader_wants_patterns(reader) ? 1U : 2U))
        return;
    reader->comments = comment_rule_named(prefix.data);
    reader->comments_settled = true;
}

static bool choose_by_content(struct file_source *source)
{
    struct reader *reader = &source->reader;

    guess_comments(reader);
    if (!refuse_if_not_a_table(reader))
        return false;

    struct sample sample = sample_of(reader);
    reader->info.chosen_by = "its content";
    reader->guessed = true;
    if (format_guess(&sample, false, &source->format) != GUESS_YES)
        return reader_fail(reader, 1,
                           "cannot tell whether this is %s or text; set format to one of them",
                           source->format->name);

    source->inspection.may_be_postfix =
        reader->options->match == 0 &&
        (source->format == &text_format || source->format == &tsv_format) &&
        path_ends_with(reader->path, "access virtual transport");

    const struct format *usual = format_usual_for(reader->path);
    if (usual != NULL && usual != source->format && source->format != &json_format &&
        reader->options->delimiter == NULL)
        reader_warn(reader, 1,
                    "the file is named like %s but reads as %s; set format to one of them",
                    usual->name, source->format->name);
    return true;
}

/* A list has no syntax, so a file of rules that is named as one would load, and always miss. */
static void look_past_list_extension(struct file_source *source)
{
    struct reader *reader = &source->reader;
    struct sample sample = sample_of(reader);
    const struct format *by_content;

    if (format_guess(&sample, false, &by_content) != GUESS_YES)
        return;
    if (by_content == &blocklist_format) {
        source->format = by_content;
        reader->info.chosen_by = "its content";
    } else if (by_content == &adblock_format || by_content == &hosts_format) {
        reader_warn(reader, 1,
                    "the file is named like a list but reads as %s; set %s to look up the names in "
                    "it, or format = list to keep each line as it is",
                    by_content->name, REMEDY(reader, {"format", "blocklist"}));
    }
}

/*
 * Spark and DuckDB name JSON Lines .json. One record looks like any object, so the model decides.
 */
static bool is_json_lines_part(const struct reader *reader, const struct sample *sample)
{
    if (reader->model == NULL || reader->options->records != NULL ||
        !slice_is_one_of(slice_of(reader->model->info.format), "json jsonl"))
        return jsonl_is_likely(reader);
    return !reader->model->info.is_json_object &&
           slice_starts(skip_json_space(sample->bytes), SLICE("{"));
}

static const struct format *format_of_model(const struct reader *reader)
{
    size_t number = 0;

    while (strcmp(format_at(number)->name, reader->model->info.format) != 0)
        number++;
    return format_at(number);
}

static bool is_any_line(struct slice line)
{
    return line.len > 0;
}

/* A small part may not show its format, as when its one row could be a comment. */
static bool needs_model_format(const struct reader *reader, const struct sample *sample)
{
    const struct format *guessed;

    return reader->model != NULL && (sample_count_lines(sample, is_any_line).lines == 0 ||
                                     format_guess(sample, false, &guessed) != GUESS_YES);
}

static void allow_for_part(struct file_source *source)
{
    struct reader *reader = &source->reader;
    struct sample sample = sample_of(reader);

    source->is_blank = sample.whole && skip_json_space(sample.bytes).len == 0;
    if (source->is_blank && source->format == NULL)
        source->format = &text_format;
    if (source->format == NULL && needs_model_format(reader, &sample))
        source->format = format_of_model(reader);
    if (source->format == &json_format && reader->options->format == 0 &&
        is_json_lines_part(reader, &sample))
        source->format = &jsonl_format;
}

/* These options show that the user has another format in mind, and so are more than a warning. */
static bool check_options(const struct file_source *source)
{
    const struct reader *reader = &source->reader;
    const struct format *format = source->format;
    const char *comments = reader->options->comments;
    struct sample sample = sample_of(reader);
    const char *fault = NULL;

    if (reader->options->key != NULL && reader->options->any_key != NULL)
        return error_set(reader->error, "%s: key and any-key are both set; remove one",
                         reader->path);
    if (!(format->takes & TAKES_COLUMNS) && sample_wants_columns(&sample))
        fault = "has no columns; remove key, value and delimiter";
    else if (!(format->takes & TAKES_ESCAPES) && reader_unescapes(reader))
        fault = "has its own rules for backslashes; remove escapes";
    else if (!(format->takes & TAKES_COMMENTS) && comments != NULL && strcmp(comments, "#") != 0)
        fault = "has its own rules for comments; remove comments";
    return fault == NULL || format == &snapshot_format ||
           error_set(reader->error, "%s: the %s format %s, or set another format", reader->path,
                     format->name, fault);
}

static bool choose_format(struct file_source *source)
{
    struct reader *reader = &source->reader;

    if (reader->options->comments != NULL) {
        reader->comments = comment_rule_named(reader->options->comments);
        reader->comments_settled = true;
    }
    choose_before_decoding(source);
    if ((source->format == NULL || !source->format->binary) && !open_text(reader))
        return false;
    if (reader->is_part)
        allow_for_part(source);
    if (source->format == &list_format && reader->options->format == 0)
        look_past_list_extension(source);
    if (source->format == NULL && !choose_by_content(source))
        return false;
    reader->info.format = source->format->name;
    reading_set(&reader->info.reading, READ_FORMAT, slice_of(source->format->name),
                reader->options->format == 0);
    reader->info.match = source->format->match;
    reader->info.fold = source->format->fold;
    reader->info.duplicates = source->format->duplicates;
    if (!reader->comments_settled || !(source->format->takes & TAKES_COMMENTS))
        reader->comments = source->format->comments;
    return source->is_blank || check_options(source);
}

void file_source_init(struct file_source *source, struct reader reader)
{
    *source = (struct file_source){.reader = reader};
    source->reader.info = (struct source_info){
        .encoding = ENCODING_BYTES, .reading.columns = "", .rules = RULE_SUBDOMAINS};
    source->reader.line = 1;
    source->reader.inspection = &source->inspection;
    source->reader.file = &source->file;
}

static bool open_members(struct file_source *source)
{
    struct reader *reader = &source->reader;
    struct members *members = archive_unpack(reader);
    bool good = file_source_unchanged(source, reader->error) && members != NULL;

    source->members = members;
    source->archive = file_summarize(&source->file);
    window_close(&reader->window);
    reader->window = (struct window){0};
    if (!good)
        return false;
    if (members->count > 1)
        return !reader->is_part ||
               error_set(
                   reader->error,
                   "%s: this part is an archive in which several members match; set member to one",
                   reader->path);
    reader->path = members->all->path;
    reader->info.compression = NULL;
    return open_bytes(source, members->all);
}

bool file_source_open(struct file_source *source, const struct member *member, bool is_unpacked)
{
    struct reader *reader = &source->reader;

    if (!open_bytes(source, member))
        return false;
    source->stamp = source->file.stamp;
    if (!is_unpacked)
        reader->info.archive = archive_kind(window_peek(&reader->window));
    if (reader->info.archive != NULL && !open_members(source))
        return false;
    if (source->members != NULL && source->members->count > 1)
        return true;
    if (choose_format(source))
        return true;
    file_source_unchanged(source,
                          source->reader.error); /* if it has changed, that is the real cause */
    return false;
}

bool file_source_open_text(struct file_source *source)
{
    return open_bytes(source, &(struct member){source->reader.path, .spool = -1}) &&
           open_text(&source->reader);
}

bool file_source_read(struct file_source *source, bool has_spare_core)
{
    bool is_worth_a_thread = has_spare_core && source->file.opened.st_size >= MIN_READ_AHEAD;
    struct read_ahead *ahead = is_worth_a_thread ? read_ahead_start(&source->reader.window) : NULL;
    bool read = source->is_blank || source->format->read(&source->reader);

    read_ahead_stop(ahead);
    inspect_finish(&source->reader);
    return read;
}

/*
 * A database's answer need not follow from its bytes, as there may be a log, or a query of the
 * date.
 */
struct file_summary file_source_summary(const struct file_source *source)
{
    struct file_summary summary =
        source->members != NULL ? source->archive : file_summarize(&source->file);

    summary.checked = source->reader.info.is_database ? 0 : summary.checked;
    if (source->format != NULL && !source->format->binary && source->reader.info.seekable &&
        source->format != &json_format) /* a document shows where it ends */
        summary.text = file_describe_text(&source->file);
    return summary;
}

bool file_source_unchanged(const struct file_source *source, struct error *error)
{
    return source->reader.info.is_database || file_unchanged(&source->file) ||
           error_set(error, "%s: " FILE_HAS_CHANGED, source->reader.path);
}

void file_source_close(struct file_source *source)
{
    window_close(&source->reader.window);
    source_info_free(&source->reader.info);
    members_unref(source->members);
    folder_columns_free(&source->folders);
}
