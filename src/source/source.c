#include "source/source.h"

#include <stdlib.h>

#include "base/json.h"
#include "base/threads/parallel.h"
#include "base/utf8.h"
#include "source/formats/formats.h"
#include "source/formats/snapshot.h"
#include "source/inspect.h"
#include "source/io/decode.h"
#include "source/io/file.h"
#include "source/io/read_ahead.h"
#include "source/io/unpack.h"
#include "source/not_a_table.h"

#define MAX_TEXT (16 * MIB)
#define MIN_READ_AHEAD ((off_t)(4 * MIB))

struct source {
    struct file file;
    struct reader reader;
    struct inspection inspection;
    const struct format *format;
};

static bool open_bytes(struct source *source, const struct download *download)
{
    struct reader *reader = &source->reader;
    struct window *window = &reader->window;

    if (!file_open(&source->file, reader->path, download, reader->progress, reader->error))
        return error_in_file(reader->error, reader->path);
    window->stream = &source->file.stream;
    if (!window_fill(window, WINDOW_STEP, reader->error) ||
        !unpack_window(window, &reader->info.compression, reader->error) ||
        !window_fill(window, WINDOW_STEP, reader->error))
        return error_in_file(reader->error, reader->path);
    reader->info.seekable =
        reader->info.compression == NULL && S_ISREG(source->file.opened.st_mode);
    return true;
}

/* What a file says of itself, by a byte-order mark, wins over the option. */
static bool open_text(struct reader *reader, bool forgives_comments)
{
    struct slice start = window_peek(&reader->window);
    const char *marked = decode_marked(start);
    const char *encoding = marked != NULL ? marked : reader->options->encoding;

    if (is_bytes(reader->options->encoding)) {
        window_take(&reader->window, slice_starts(start, UTF8_BOM) ? UTF8_BOM.len : 0);
        return true;
    }
    if (!refuse_known_binary(start, reader->error) ||
        (encoding == NULL && !refuse_unknown_binary(start, reader->error)))
        return error_in_file(reader->error, reader->path);
    reader->info.encoding = encoding != NULL ? encoding : "UTF-8";
    reading_set(&reader->info.reading, READ_ENCODING, slice_of(reader->info.encoding),
                marked != NULL || encoding == NULL);
    if (!decode_window(&reader->window, reader->info.encoding,
                       forgives_comments ? &reader->stray_byte : NULL, reader->error))
        return error_in_file(reader->error, reader->path);
    reader->is_utf8 = true;
    if (!reader_fill(reader, WINDOW_STEP))
        return false;
    reader_skip_mark(reader);
    return true;
}

static void choose_before_decoding(struct source *source)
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
    struct slice marker = comment_usual_marker(skip_json_space(sample.bytes));

    if (reader->comments_settled || sample_wants_columns(&sample) || marker.len == 0 ||
        marker.data[0] == '#' ||
        sample_count_lines(&sample, marker.len == 1 ? starts_with_semicolon : starts_with_slashes)
                .matching < (reader_wants_patterns(reader) ? 1U : 2U))
        return;
    reader->comments = comment_rule_named(marker.data);
    reader->comments_settled = true;
}

static bool choose_by_content(struct source *source)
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
static void look_past_list_extension(struct source *source)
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
                    "the file is named like a list but reads as %s; set format = blocklist to look "
                    "up the names in it, or format = list to keep each line as it is",
                    by_content->name);
        reader_suggest(reader, "format", SLICE("blocklist"));
    }
}

/* These options show that the user has another format in mind, and so are more than a warning. */
static bool check_options(const struct source *source)
{
    const struct reader *reader = &source->reader;
    const struct format *format = source->format;
    const char *comments = reader->options->comments;
    struct sample sample = sample_of(reader);
    const char *fault = NULL;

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

static bool choose_format(struct source *source)
{
    struct reader *reader = &source->reader;

    if (reader->options->comments != NULL) {
        reader->comments = comment_rule_named(reader->options->comments);
        reader->comments_settled = true;
    }
    choose_before_decoding(source);
    if ((source->format == NULL || !source->format->binary) && !open_text(reader, true))
        return false;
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
    return check_options(source);
}

static struct source *open_source(const char *path, const struct download *download,
                                  const struct source_options *options, struct progress *progress,
                                  struct error *error)
{
    struct source *source = calloc(1, sizeof *source);

    if (source == NULL) {
        (void)error_no_memory_for(error, path);
        return NULL;
    }
    source->reader = (struct reader){
        .path = path,
        .options = options,
        .progress = progress,
        .info.encoding = ENCODING_BYTES,
        .info.reading.columns = "",
        .info.rules = RULE_SUBDOMAINS,
        .line = 1,
        .inspection = &source->inspection,
        .error = error,
    };
    if (open_bytes(source, download))
        return source;
    source_close(source);
    return NULL;
}

struct source *source_open(const char *path, const struct download *download,
                           const struct source_options *options, struct progress *progress,
                           struct error *error)
{
    struct source *source = open_source(path, download, options, progress, error);

    if (source == NULL || choose_format(source))
        return source;
    source_unchanged(source, error); /* if it has changed, that is the real cause */
    source_close(source);
    return NULL;
}

bool source_read(struct source *source, source_sink *sink, void *context, struct error *error)
{
    source->reader.sink = sink;
    source->reader.context = context;
    source->reader.error = error;

    bool is_worth_a_thread = source->file.opened.st_size >= MIN_READ_AHEAD && cores_for_work() > 1;
    struct read_ahead *ahead = is_worth_a_thread ? read_ahead_start(&source->reader.window) : NULL;
    bool read = source->format->read(&source->reader);
    read_ahead_stop(ahead);
    inspect_finish(&source->reader);
    return read;
}

static bool is_in_rule_syntax(struct slice key)
{
    return key.data[0] == '|' || slice_starts(key, SLICE("@@")) || slice_contains(key, SLICE("=/"));
}

bool source_bad_row(struct source *source, struct slice key, uint64_t line, const char *cause)
{
    struct reader *reader = &source->reader;
    bool may_be_header = reader->info.rows == 1 && reader->info.bad_rows == 0 &&
                         (source->format->takes & TAKES_COLUMNS);

    reader->info.rows--;
    if (starts_with_spaced_marker(key, SLICE("!")) && reader_match(reader) == &domain_match) {
        if (!reader_skips_bad_rows(reader))
            reader_suggest(reader, "format", SLICE("blocklist"));
        return reader_bad_row(reader, line,
                              "this line looks like a comment, but '!' starts an exception here; "
                              "set format = blocklist, which knows both");
    }
    if (reader_match(reader) == &domain_match && reader->info.match == NULL &&
        is_in_rule_syntax(key)) {
        bool excepts = slice_starts(key, SLICE("@@")) || slice_starts(key, SLICE("server="));

        if (!reader_skips_bad_rows(reader))
            reader_suggest(reader, "format", SLICE("blocklist"));
        return (excepts ? reader_bad_exception : reader_bad_row)(
            reader, line, "%s; set format = blocklist to read such rules", cause);
    }
    return reader_bad_key(reader, key, line, "%s%s", cause,
                          may_be_header ? "; if this is a header, set header = yes" : "");
}

void source_warn(struct source *source, uint64_t line, const char *warning)
{
    reader_warn(&source->reader, line, "%s", warning);
}

bool source_open_image(struct source *source, struct image *image)
{
    image->table = NULL;
    return source->format != &snapshot_format || snapshot_open_image(&source->reader, image);
}

bool source_read_at(struct source *source, uint64_t offset, void *out, size_t *len,
                    struct error *error)
{
    size_t wanted = *len;
    size_t got = 1;

    for (*len = 0; *len < wanted && got > 0; *len += got) {
        char *at = (char *)out + *len;

        got = wanted - *len;
        if (!(source->reader.info.seekable
                  ? file_read_at(&source->file, offset + *len, at, &got, error)
                  : window_read(&source->reader.window, at, &got, error)))
            return false;
    }
    return true;
}

int source_fd(const struct source *source)
{
    return source->file.fd;
}

bool source_unchanged(const struct source *source, struct error *error)
{
    return file_unchanged(&source->file) ||
           error_set(error,
                     "%s: the file changed while it was read; write it under another name, then "
                     "rename it into place",
                     source->reader.path);
}

uint64_t source_stamp(const struct source *source)
{
    uint64_t fetched = source->file.download.stamp;

    return fetched != STAMP_UNKNOWN ? fetched : stamp_of(&source->file.opened);
}

struct file_summary source_summary(const struct source *source)
{
    return file_summarize(&source->file);
}

struct source_info *source_info(struct source *source)
{
    return &source->reader.info;
}

void source_close(struct source *source)
{
    if (source == NULL)
        return;
    window_close(&source->reader.window);
    source_info_free(&source->reader.info);
    free(source);
}

static bool copy_lines(struct reader *reader, struct buf *text)
{
    struct line line;

    while (reader_line(reader, &line)) {
        if (line.number == 0)
            return !text->failed || reader_no_memory(reader);
        if (text->len + line.text.len > MAX_TEXT)
            return reader_fail(reader, line.number, "the file passes 16 MiB; is it the right one?");
        buf_add(text, line.text);
        buf_add_byte(text, '\n');
    }
    return false;
}

bool source_read_text(const char *path, struct buf *text, struct error *error)
{
    struct source_options options = {0};
    struct progress progress = {0};
    struct source *source = open_source(path, NULL, &options, &progress, error);
    bool read = source != NULL && open_text(&source->reader, false) &&
                copy_lines(&source->reader, text) && source_unchanged(source, error);

    source_close(source);
    return read;
}

const char *source_format_name(size_t number)
{
    const struct format *format = format_at(number);

    return format != NULL ? format->name : NULL;
}

bool source_knows_encoding(const char *name)
{
    return is_bytes(name) || decode_knows(name);
}
