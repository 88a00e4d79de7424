#include "source/reader.h"

#include <inttypes.h>
#include <stdarg.h>
#include <stdio.h>

#include "base/scan.h"
#include "base/utf8.h"
#include "source/io/decode.h"

#define MAX_FINDINGS 64 /* of each severity */
#define MAX_BAD_ROWS_SHOWN 5

void reader_add_finding(struct reader *reader, struct finding finding)
{
    size_t count = 0;

    EACH_FINDING (earlier, &reader->info.findings)
        count += earlier->severity == finding.severity;
    finding.place = reader->part_name;
    if (count < MAX_FINDINGS)
        findings_add(&reader->info.findings, finding);
}

void reader_report(struct reader *reader, enum severity severity, uint64_t line, const char *format,
                   ...)
{
    struct source_info *info = &reader->info;
    struct error cause;
    va_list args;

    va_start(args, format);
    vsnprintf(cause.text, sizeof cause.text, format, args);
    va_end(args);
    reader_add_finding(reader,
                       (struct finding){severity, cause.text, .line = line, reader->remedy});
    reader->remedy = (struct remedy){0};
    if (severity != SEVERITY_NOTE)
        info->last_faulty_line = MAX(info->last_faulty_line, line);
    if (severity == SEVERITY_FAILURE)
        error_format(reader->error, "%s:%" PRIu64 ": %s", reader->path, line, cause.text);
}

const char *reader_remedy(struct reader *reader, struct remedy remedy)
{
    struct assignment *kept = reader->remedy.options;
    struct error words = {0};

    for (const struct assignment *option = remedy.options; option->name != NULL; option++) {
        if (option->value == NULL)
            continue;
        error_format(&words, "%s%s%s%s%s%s", words.text, error_is_set(&words) ? " and " : "",
                     *option->value == '\0' ? "remove " : "", option->name,
                     *option->value != '\0' ? " = " : "", option->value);
        *kept++ = *option;
    }
    *kept = (struct assignment){0};
    utf8_printable(slice_of(words.text), reader->remedy_text, sizeof reader->remedy_text);
    return reader->remedy_text;
}

bool reader_check_text(struct reader *reader, struct slice text, uint64_t line)
{
    size_t valid = reader->is_utf8 ? utf8_valid_len(text) : text.len;

    return valid == text.len || decode_refuse("UTF-8", text.data[valid], reader->error) ||
           reader_fail(reader, line, "%s", reader->error->text);
}

bool reader_suggests(const struct reader *reader, const char *name)
{
    EACH_FINDING (finding, &reader->info.findings)
        for (const struct assignment *option = finding->remedy.options; option->name != NULL;
             option++)
            if (strcmp(option->name, name) == 0)
                return true;
    return false;
}

bool reader_bad_row(struct reader *reader, uint64_t line, const char *format, ...)
{
    bool warns = reader->warns_of_bad_rows && reader->options->skips_bad_rows == CHOICE_UNSET;
    bool skips = warns || reader_skips_bad_rows(reader);
    char cause[768];
    va_list args;

    if (skips)
        reader->remedy = (struct remedy){0};
    if (skips && ++reader->info.bad_rows > MAX_BAD_ROWS_SHOWN)
        return true;
    va_start(args, format);
    vsnprintf(cause, sizeof cause, format, args);
    va_end(args);
    if (skips) {
        reader_report(reader, warns ? SEVERITY_WARNING : SEVERITY_NOTE, line, "left out: %s",
                      cause);
        return true;
    }
    if (reader->remedy.options->name != NULL)
        reader_report(reader, SEVERITY_FAILURE, line, "%s", cause);
    return reader_fail(reader, line, "%s; or set %s to leave out such rows", cause,
                       REMEDY(reader, {"bad-rows", "skip"}));
}

bool reader_bad_exception(struct reader *reader, uint64_t line, const char *format, ...)
{
    char cause[768];
    va_list args;

    va_start(args, format);
    vsnprintf(cause, sizeof cause, format, args);
    va_end(args);
    if (!reader_skips_bad_rows(reader))
        return reader_fail(reader, line, "%s", cause);
    reader->remedy = (struct remedy){0};
    reader->info.bad_rows++;
    if (reader->info.lost_exceptions++ == 0)
        reader_warn(reader, line, "left out an exception, so what it allows may now be a hit: %s",
                    cause);
    return true;
}

void reader_note_bad_rows(struct reader *reader)
{
    uint64_t count = reader->info.bad_rows;

    if (count > 0)
        reader_note(reader, 0, "left out %" PRIu64 " bad row%s", count, count == 1 ? "" : "s");
}

uint64_t count_line_ends(struct slice text)
{
    const char *end = slice_end(text);
    uint64_t count = 0;

    for (const char *at = text.data; (at = scan_line_end_or(at, end, '\n')) < end; count++)
        at = skip_line_end(at, end, true);
    return count;
}

bool reader_fill(struct reader *reader, size_t len)
{
    if (window_fill(&reader->window, len, reader->error))
        return true;

    uint64_t ahead = reader->is_utf8 ? count_line_ends(window_peek(&reader->window)) : 0;
    return reader_fail(reader, reader->line + ahead, "%s", reader->error->text);
}

bool reader_widen(struct reader *reader)
{
    size_t held = window_peek(&reader->window).len;

    if (held > MAX_FILE_LINE)
        return reader_fail(reader, reader->line,
                           "this line passes the limit of 34 MiB; check the format and line ends");
    return reader_fill(
        reader,
        (reader->is_prompt && held < WINDOW_STEP ? held : MIN(2 * held, MAX_FILE_LINE)) + 1);
}

int reader_take_whole(struct reader *reader)
{
    int whole = file_take_whole(reader->file, &reader->window, reader->info.seekable,
                                reader->options->spooling, reader->error);

    if (whole < 0)
        (void)error_in_file(reader->error, reader->path);
    return whole;
}
