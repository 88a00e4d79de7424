/* Cells between tabs. Most programs that write it never quote, so a stray quote is data. */
#include "source/csv/columns.h"
#include "source/csv/internal.h"
#include "source/csv/survey.h"
#include "source/format.h"

static bool has_tab(struct slice line)
{
    return slice_has(slice_trim_left(line), '\t');
}

/* Whether the line's tabs or spaces seem to align words, and not to separate cells. */
static bool is_aligned_text(struct slice line)
{
    return has_tab(line) ? slice_contains(line, SLICE("\t\t")) : slice_has(slice_trim(line), ' ');
}

static bool has_spaced_key(struct slice line)
{
    return has_tab(line) && slice_has(slice_trim(slice_cut(&line, '\t')), ' ');
}

static bool has_double_tab(struct slice line)
{
    return slice_contains(line, SLICE("\t\t"));
}

/*
 * Whether the line is a word, blanks, and a value without tabs. Only alignment explains more tabs.
 */
static bool is_pair(struct slice line)
{
    return !has_spaced_key(line) && take_word(&line).len > 0 && !slice_has(slice_trim(line), '\t');
}

static bool is_trimmed_pair(struct slice line)
{
    return is_pair(slice_trim(line));
}

/* HAProxy's maps have this extension, and are text. Even rows with one tab each are still TSV. */
static bool is_haproxy_map(const struct sample *sample)
{
    return path_ends_with(sample->path, ".map") &&
           sample_count_lines(sample, is_aligned_text).matching > 0 &&
           all_lines_match(sample_count_lines(sample, is_trimmed_pair));
}

static enum guess guess(const struct sample *sample)
{
    struct line_counts tabs = sample_count_lines(sample, has_tab);

    if (!most_lines_match(tabs) || sample->options->delimiter != NULL)
        return GUESS_NO;
    if (sample_wants_columns(sample))
        return GUESS_YES;
    if (is_haproxy_map(sample))
        return GUESS_NO;
    /*
     * TSV has no comments. The text format has, and gives the same rows unless a key holds a space.
     */
    if (tabs.comments > tabs.matching_comments)
        return sample_count_lines(sample, has_spaced_key).matching > 0 ? GUESS_MAYBE : GUESS_NO;
    if (sample_count_lines(sample, is_aligned_text).matching == 0)
        return GUESS_YES;

    struct delimiter_guess found = delimiter_find(sample, false);
    if (found.even &&
        (slice_equal(found.delimiter, SLICE("\t")) || slice_equal(found.rival, SLICE("\t"))))
        return GUESS_YES;
    if (all_lines_match(sample_count_lines(sample, is_pair)))
        return GUESS_NO;
    return sample->options->ragged == CHOICE_YES ? GUESS_YES : GUESS_MAYBE;
}

/* A CSV file that is named .tsv would load as whole lines with empty values, so it is refused. */
static bool refuse_csv(struct reader *reader)
{
    struct sample sample = sample_of(reader);

    if (reader->options->delimiter != NULL || reader->options->format != 0 ||
        slice_has(sample.bytes, '\t'))
        return true;

    struct delimiter_guess found = delimiter_find(&sample, true);
    if (found.no_memory)
        return reader_no_memory(reader);
    return !found.even ||
           reader_fail(reader, 1,
                       "there is no tab, but every row has %s; set format to csv or list",
                       delimiter_name(found.delimiter).text);
}

/* Tabs that align columns, as in /etc/services, would put another column in each row's place. */
static bool refuse_aligned(struct reader *reader, const struct dialect *dialect)
{
    const struct source_options *options = reader->options;
    struct sample sample = sample_of(reader);

    if (options->delimiter != NULL || options->ragged != CHOICE_UNSET ||
        csv_columns_are_named(options) ||
        !most_lines_match(sample_count_lines(&sample, has_double_tab)))
        return true;

    struct survey survey = survey_rows(&sample, dialect);
    if (survey.no_memory)
        return reader_no_memory(reader);
    return survey.even || reader_fail(reader, 1,
                                      "the rows have differing numbers of tabs; set %s if the tabs "
                                      "align the columns, or delimiter = tab if each ends a cell",
                                      REMEDY(reader, {"delimiter", DELIMITER_BLANKS}));
}

static bool read_tsv(struct reader *reader)
{
    struct line declaration;

    if (delimiter_declared(window_peek(&reader->window)) == '\t') {
        reader->info.skipped++;
        if (!reader_line(reader, &declaration))
            return false;
    }

    struct sample sample = sample_of(reader);
    struct dialect dialect = dialect_for(&sample, SLICE("\t"), QUOTING_WHOLE_CELLS);
    return refuse_csv(reader) && refuse_aligned(reader, &dialect) &&
           delimited_read(reader, &dialect);
}

const struct format tsv_format = {
    .name = "tsv",
    .extensions = ".tsv",
    .takes = TAKES_COLUMNS | TAKES_COMMENTS | TAKES_ESCAPES,
    .guess = guess,
    .read = read_tsv,
};
