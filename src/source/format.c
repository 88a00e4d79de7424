#include "source/format.h"

#include "base/scan.h"

const struct format *format_at(size_t number)
{
#define X(name) &name##_format,
    static const struct format *const formats[] = {FORMATS(X)};
#undef X

    return number < COUNT_OF(formats) ? formats[number] : NULL;
}

const struct format *format_named(const char *name)
{
    const struct format *format;

    for (size_t i = 0; (format = format_at(i)) != NULL; i++)
        if (strcmp(name, format->name) == 0)
            break;
    return format;
}

static bool take_extension(struct slice *path, const char *extensions)
{
    for (struct slice rest = slice_of(extensions); rest.len > 0;) {
        struct slice extension = slice_word(&rest);

        if (slice_ends_alike(*path, extension)) {
            path->len -= extension.len;
            return true;
        }
    }
    return false;
}

const struct format *format_by_extension(const char *path)
{
    struct slice name = slice_of(path);
    const struct format *format;

    take_extension(&name, ".gz .zst .zstd");
    for (size_t i = 0; (format = format_at(i)) != NULL; i++)
        if (format->extensions != NULL && take_extension(&name, format->extensions))
            break;
    return format;
}

enum guess format_guess(const struct sample *sample, bool binary, const struct format **format)
{
    enum guess guess = GUESS_NO;

    for (size_t i = 0; guess == GUESS_NO && (*format = format_at(i)) != NULL; i++)
        if ((*format)->binary == binary && (*format)->guess != NULL)
            guess = (*format)->guess(sample);
    return guess;
}

static bool is_set_unlike(const char *option, const char *usual)
{
    return option != NULL && strcmp(option, usual) != 0;
}

bool sample_wants_columns(const struct sample *sample)
{
    const struct source_options *options = sample->options;

    return options->delimiter != 0 || is_set_unlike(options->key, "1") ||
           is_set_unlike(options->value, "2");
}

struct tally sample_tally(const struct sample *sample, bool (*matches)(struct slice line))
{
    const char *end = slice_end(sample->bytes);
    struct tally tally = {0};

    for (const char *at = sample->bytes.data; at < end;) {
        struct slice line = slice_between(at, scan_line_end_or(at, end, '\n'));

        if (slice_end(line) == end && !sample->whole && tally.lines > 0)
            break;
        at = skip_line_end(slice_end(line), end, true);
        if (is_comment(line)) {
            tally.comments += !matches(line);
        } else if (slice_trim(line).len > 0) {
            tally.lines++;
            tally.matching += matches(line);
        }
    }
    return tally;
}
