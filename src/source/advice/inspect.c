#include "source/advice/inspect.h"

#include <inttypes.h>
#include <stdio.h>

#include "base/utf8.h"
#include "source/advice/signs.h"
#include "source/escapes.h"
#include "source/sample.h"
#include "table/kinds/address.h"
#include "table/kinds/host.h"

static void check_invisible(struct reader *reader, struct slice key, uint64_t line)
{
    struct slice visible = utf8_trim_invisible(key);

    if (visible.len == key.len || !reader->is_utf8 || !reader_trims(reader) ||
        reader->options->trim_keys != CHOICE_UNSET || !utf8_valid(key))
        return;

    bool leads = visible.data != key.data;
    struct slice hidden = leads ? key : slice_from(key, visible.len);
    reader->inspection->warned_of_invisible = true;
    reader_warn(reader, line,
                "the key %s has the invisible character U+%04" PRIX32 " %s it, so a lookup without "
                "that misses; set %s to remove such characters, or no to keep them",
                QUOTED(visible), utf8_take(&hidden), leads ? "before" : "after",
                REMEDY(reader, {"trim-keys", "yes"}));
}

/* A spreadsheet shows a number of twelve digits or more as 4.00638E+12, and saves it so. */
static bool is_rounded(struct slice key)
{
    struct slice mantissa = slice_cut(&key, 'E');
    uint64_t number;

    if (key.len != 3 || key.data[0] != '+' || !slice_to_number(slice_from(key, 1), &number) ||
        number < 11 || mantissa.len == 0 || !is_digit(mantissa.data[0]))
        return false;
    return mantissa.len == 1 || (slice_has(SLICE(".,"), mantissa.data[1]) &&
                                 slice_to_number(slice_from(mantissa, 2), &number));
}

static void check_rounding(struct reader *reader, struct slice key, uint64_t line)
{
    static const char advice[] = "a spreadsheet has rounded the keys; format that column as text, "
                                 "fill it again from the original, and export it";

    if (!is_rounded(key))
        return;
    reader->inspection->warned_of_rounding = true;
    reader_warn(reader, line, "the key %s has lost digits: %s", QUOTED(key), advice);
    snprintf(reader->info.duplicate_advice, sizeof reader->info.duplicate_advice, "%s", advice);
}

static const char *kind_for(struct slice key)
{
    if (is_ip_span(key))
        return "ip";
    if (inspect_is_like_url(key))
        return "url";

    /* Both `*.txt` and `.txt` are likelier to be about files. */
    struct slice name = slice_from(key, slice_starts(key, SLICE("*")));
    if (!slice_starts(name, SLICE(".")) || !slice_has(slice_from(name, 1), '.') ||
        !host_is_well_formed(slice_from(name, 1)))
        return NULL;
    return "domain";
}

static void check_pattern(struct reader *reader, struct slice key, uint64_t line)
{
    struct inspection *inspection = reader->inspection;

    inspection->has_mail_keys |= slice_has(key, '@');
    if (inspection->pattern_line != 0 || reader->options->match != 0 ||
        reader->info.match != NULL || (inspection->pattern_kind = kind_for(key)) == NULL)
        return;
    inspection->pattern_line = line;
    inspection->pattern_key = quote_slice(key);
}

/* The rest of a line is one value, and so one target. */
static void check_status(struct reader *reader, struct slice value, uint64_t line)
{
    struct slice rest = value;

    take_word(&rest);
    if (reader->options->value == NULL && strcmp(reader->info.format, "text") == 0 &&
        !reader_suggests(reader, "value") &&
        slice_is_one_of(slice_trim(rest), "301 302 303 307 308"))
        reader_warn(reader, line, "the status is loaded as a part of the target %s; set %s",
                    QUOTED(value),
                    REMEDY(reader, {"format", "text"}, {"value", "2,3"}, {"ragged", "yes"}));
}

void inspect_row(struct reader *reader, const struct pair *pair, uint64_t line)
{
    struct inspection *inspection = reader->inspection;

    if (reader->info.rows < PATTERN_ROWS)
        patterns_add(&inspection->patterns, pair, line);
    if (inspection->may_be_postfix)
        inspection->may_be_postfix = !postfix_warn_of_search(reader, pair, line);
    if (!inspection->warned_of_invisible)
        check_invisible(reader, pair->key, line);
    if (!inspection->warned_of_rounding)
        check_rounding(reader, pair->key, line);
    check_pattern(reader, pair->key, line);
    if (reader_keys(reader) == KEYS_URLS)
        check_status(reader, pair->value, line);
}

void inspect_line_start(struct reader *reader, struct slice text, uint64_t line)
{
    struct inspection *inspection = reader->inspection;
    struct slice prefix = comment_usual_prefix(text);

    if (prefix.len == 0 || reader->comments_settled)
        return;

    bool spaced = starts_with_spaced_prefix(text, prefix);
    if (inspection->prefixed_rows++ == 0 || (spaced && !inspection->prefix_is_spaced)) {
        inspection->marked_line = line;
        inspection->prefix = prefix;
        inspection->marked_text = quote_slice(text);
        inspection->prefix_is_spaced = spaced;
    }
}

void inspect_line_end(struct reader *reader, struct slice text, uint64_t line)
{
    if (reader->inspection->warned_of_trailing_comment || reader->comments_settled ||
        (reader->info.rows >= PATTERN_ROWS && !slice_has(text, '#')))
        return;
    for (size_t at = 1; at < text.len; at++) {
        struct slice rest = slice_from(text, at);
        struct slice prefix = is_blank(text.data[at - 1]) ? comment_usual_prefix(rest) : SLICE("");

        if (prefix.len == 0 || rest.len == prefix.len || !starts_with_spaced_prefix(rest, prefix))
            continue;
        reader->inspection->warned_of_trailing_comment = true;
        reader_warn(reader, line,
                    "%s looks like a comment but is loaded as data; set %s to drop it, "
                    "or comments = no if the file has none",
                    QUOTED(rest), REMEDY(reader, {"comments", prefix.data}));
        return;
    }
}

void inspect_escapes(struct reader *reader, struct slice text, uint64_t line)
{
    if (reader->inspection->warned_of_escapes || reader->options->escapes != CHOICE_UNSET ||
        !escape_seems_used(text))
        return;
    reader->inspection->warned_of_escapes = true;
    reader_warn(reader, line,
                "%s is loaded as it stands, but a database may have written it with escapes; set "
                "%s to decode them, or escapes = no to keep the backslashes",
                QUOTED(text), REMEDY(reader, {"escapes", "yes"}));
}

void inspect_comment(struct reader *reader, struct slice text, uint64_t line)
{
    struct inspection *inspection = reader->inspection;

    /* A vocabulary has tokens such as ##ing. */
    if (starts_with_spaced_prefix(text, reader->comments.prefix) &&
        (has_blank(text) || slice_end(text)[-1] == text.data[0])) {
        inspection->has_prose_comment = true;
    } else if (inspection->dropped_line == 0) {
        inspection->dropped_line = line;
        inspection->dropped_text = quote_slice(text);
    }
}

/* In a list of hashtags or of colours, most rows start with a prefix, and none is a comment. */
static void warn_of_prefixed_rows(struct reader *reader)
{
    const struct inspection *inspection = reader->inspection;

    if (inspection->prefixed_rows == 0 ||
        (!inspection->prefix_is_spaced && 2 * inspection->prefixed_rows > reader->info.rows))
        return;
    reader_warn(reader, inspection->marked_line,
                "%s looks like a comment but is loaded as a row; set %s to skip it, or "
                "comments = no to keep it",
                inspection->marked_text.text,
                REMEDY(reader, {"comments", inspection->prefix.data}));
}

/* The other formats have their own tool's rule, by which a commented-out row is no surprise. */
static void warn_of_dropped_row(struct reader *reader)
{
    const struct inspection *inspection = reader->inspection;

    if (inspection->dropped_line == 0 || reader->comments_settled ||
        reader_wants_patterns(reader) || strcmp(reader->info.format, "text") != 0)
        return;
    if (inspection->has_prose_comment)
        reader_warn(reader, inspection->dropped_line,
                    "skipped %s as a comment; set %s if it is one, or comments = no if it is a row",
                    inspection->dropped_text.text, REMEDY(reader, {"comments", "#"}));
    else
        reader_warn(reader, inspection->dropped_line,
                    "skipped %s as a comment; set %s if it is a row, or comments = # if it is not",
                    inspection->dropped_text.text, REMEDY(reader, {"comments", "no"}));
}

static void warn_of_patterns(struct reader *reader)
{
    const struct inspection *inspection = reader->inspection;
    const char *kind = inspection->pattern_kind;

    if (inspection->pattern_line == 0 || reader_suggests(reader, "format"))
        return;
    if (inspection->has_mail_keys && strcmp(kind, "domain") == 0)
        kind = "email";
    reader_warn(reader, inspection->pattern_line,
                "the key %s is found only if it is asked for as it is written%s; set %s to "
                "find what it covers too, or match = exact to keep it so",
                inspection->pattern_key.text,
                strcmp(kind, "url") == 0 ? ", and so never by the gate's path" : "",
                REMEDY(reader, {"match", kind}));
}

/* An error page in the place of a table of columns has no delimiter, whatever its format is. */
static void note_delimiter(struct reader *reader)
{
    const struct patterns *patterns = &reader->inspection->patterns;
    struct slice delimiter = slice_of(patterns->delimiter);

    if (!slice_is_one_of(slice_of(reader->info.format), "csv tsv text") || patterns->rows == 0)
        return;
    if (patterns->empty_values == patterns->rows)
        delimiter = SLICE("none");
    else if (delimiter.len == 0)
        delimiter = SLICE(DELIMITER_BLANKS);
    reading_set(&reader->info.reading, READ_DELIMITER, delimiter,
                reader->options->delimiter == NULL);
}

void inspect_finish(struct reader *reader)
{
    note_delimiter(reader);
    warn_of_prefixed_rows(reader);
    warn_of_dropped_row(reader);
    warn_of_patterns(reader);
    patterns_warn(&reader->inspection->patterns, reader);
    reader->info.has_empty_values =
        reader->inspection->patterns.bare_keys > 0 && reader->options->empty_value == NULL;
    if (!reader->is_part)
        reader_note_bad_rows(reader);
}
