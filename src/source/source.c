#include "source/source.h"

#include <inttypes.h>
#include <limits.h>
#include <stdlib.h>

#include "base/threads/threads.h"
#include "source/file_source.h"
#include "source/format.h"
#include "source/formats/formats.h"
#include "source/io/decode.h"
#include "source/parts/listing.h"
#include "source/parts/reading.h"

#define MAX_TEXT (16 * MIB)

struct source {
    struct file_source
        whole;           /* for parts, this has no file, and its reader hears of all their rows */
    struct parts *parts; /* NULL for one file */
    const struct members *members;
    struct file_summary parts_read;

    struct members just_the_path;
    struct member at_path;
};

static bool open_members(struct source *source)
{
    struct file_source *whole = &source->whole;
    const struct members *parts = source->members;

    if (!parts->are_parts) {
        if (!file_source_open(whole, parts->all, false))
            return false;
        if ((parts = whole->members) == NULL || parts->count == 1)
            return true;
    }
    source->parts_read = parts->summary;
    return (source->parts = parts_open(whole, parts)) != NULL;
}

struct source *source_open(const char *path, const struct members *members,
                           const struct source_options *options, struct progress *progress,
                           struct error *error)
{
    struct source *source = calloc(1, sizeof *source);

    if (source == NULL) {
        (void)error_no_memory_for(error, path);
        return NULL;
    }
    source->at_path = (struct member){path, .spool = -1};
    source->just_the_path.all = &source->at_path;
    source->members = members = members != NULL ? members : &source->just_the_path;
    file_source_init(&source->whole, (struct reader){members->are_parts ? path : members->all->path,
                                                     options, progress, .error = error});
    if (open_members(source))
        return source;
    source_close(source);
    return NULL;
}

bool source_read(struct source *source, source_sink *sink, void *context, struct error *error)
{
    struct reader *reader = &source->whole.reader;

    reader->sink = sink;
    reader->context = context;
    reader->error = error;
    return source->parts != NULL ? parts_read(source->parts, &source->parts_read)
                                 : file_source_read(&source->whole, cores_for_work() > 1);
}

const char *source_path(const struct source *source)
{
    return source->whole.reader.path;
}

const struct origins *source_origins(const struct source *source)
{
    return source->parts != NULL ? parts_origins(source->parts) : NULL;
}

static bool is_in_rule_syntax(struct slice key)
{
    return key.data[0] == '|' || slice_starts(key, SLICE("@@")) || slice_contains(key, SLICE("=/"));
}

bool source_bad_row(struct source *source, struct slice key, uint64_t line, const char *cause)
{
    struct reader *reader = &source->whole.reader;
    bool may_be_header = reader->info.rows == 1 && reader->info.bad_rows == 0 &&
                         (source->whole.format->takes & TAKES_COLUMNS);

    line = origin_of(source_origins(source), reader->path, line).line;
    reader->info.rows--;
    if (starts_with_spaced_prefix(key, SLICE("!")) && reader_keys(reader) == KEYS_HOST_NAMES)
        return reader_bad_row(reader, line,
                              "this line looks like a comment, but '!' starts an exception here; "
                              "set %s, which knows both",
                              REMEDY(reader, {"format", "blocklist"}));
    if (reader_keys(reader) == KEYS_HOST_NAMES && reader->info.match == NULL &&
        is_in_rule_syntax(key)) {
        bool excepts = slice_starts(key, SLICE("@@")) || slice_starts(key, SLICE("server="));

        return (excepts ? reader_bad_exception
                        : reader_bad_row)(reader, line, "%s; set %s to read such rules", cause,
                                          REMEDY(reader, {"format", "blocklist"}));
    }
    return reader_bad_key(reader, key, line, "%s%s", cause,
                          may_be_header ? "; if this is a header, set header = yes" : "");
}

void source_warn(struct source *source, uint64_t line, const char *warning)
{
    reader_warn(&source->whole.reader, origin_of(source_origins(source), NULL, line).line, "%s",
                warning);
}

bool source_open_snapshot(struct source *source, struct snapshot *snapshot)
{
    snapshot->table = NULL;
    return source->parts != NULL || source->whole.format != &snapshot_format ||
           snapshot_read_front(&source->whole.reader, snapshot);
}

bool source_read_at(struct source *source, uint64_t offset, void *out, size_t *len,
                    struct error *error)
{
    size_t wanted = *len;
    size_t got = 1;

    for (*len = 0; *len < wanted && got > 0; *len += got) {
        char *at = (char *)out + *len;

        got = wanted - *len;
        if (!(source->whole.reader.info.seekable
                  ? file_read_at(&source->whole.file, offset + *len, at, &got, error)
                  : window_read(&source->whole.reader.window, at, &got, error)))
            return false;
    }
    return true;
}

int source_fd(const struct source *source)
{
    return source->whole.file.fd;
}

bool source_unchanged(const struct source *source, struct error *error)
{
    const struct reader *reader = &source->whole.reader;

    return source->parts != NULL ? listing_holds(source->members, reader->path,
                                                 reader->options->marker, reader->progress, error)
                                 : file_source_unchanged(&source->whole, error);
}

uint64_t source_stamp(const struct source *source)
{
    return source->members->are_parts ? source->members->summary.version.stamp
                                      : source->whole.stamp;
}

/* An archive stands for its members. */
struct file_summary source_summary(const struct source *source)
{
    struct file_summary summary = source->members->summary;

    if (source->members->are_parts)
        return source->parts_read;
    summary_add(&summary, source->members->all->path, file_source_summary(&source->whole));
    return summary;
}

struct source_info *source_info(struct source *source)
{
    return &source->whole.reader.info;
}

void source_close(struct source *source)
{
    if (source == NULL)
        return;
    parts_close(source->parts);
    file_source_close(&source->whole);
    free(source);
}

bool source_each_line(const char *path, const struct source_options *options,
                      struct progress *progress, source_line_sink *sink, void *context,
                      struct error *error)
{
    struct file_source source;
    struct reader *reader = &source.reader;
    struct line line = {.number = 1};

    file_source_init(&source,
                     (struct reader){path, options, progress, .is_prompt = true, .error = error});

    bool going = file_source_open_text(&source);
    while (going && (going = reader_line(reader, &line)) && line.number != 0)
        going = reader_check_text(reader, line.text, line.number) &&
                sink(context, line.text, line.number, slice_has(window_peek(&reader->window), '\n'),
                     error);
    going = going && file_source_unchanged(&source, error);
    file_source_close(&source);
    return going;
}

struct text_file {
    const char *path;
    struct buf *text;
};

static bool copy_line(void *context, struct slice line, uint64_t number, bool has_next,
                      struct error *error)
{
    struct text_file *file = context;

    (void)has_next;
    if (file->text->len + line.len > MAX_TEXT)
        return error_set(error, "%s:%" PRIu64 ": the file passes 16 MiB; is it the right one?",
                         file->path, number);
    buf_add(file->text, line);
    buf_add_byte(file->text, '\n');
    return !file->text->failed || error_no_memory_for(error, file->path);
}

bool source_read_text(const char *path, struct buf *text, struct error *error)
{
    return source_each_line(path, &(struct source_options){0}, &(struct progress){0}, copy_line,
                            &(struct text_file){path, text}, error);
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
