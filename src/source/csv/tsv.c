/* Cells between tabs. Most programs that write it never quote, so a stray quote is data. */
#include "source/csv/delimited.h"
#include "source/csv/delimiter.h"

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

static enum guess guess(const struct sample *sample)
{
    struct line_counts tabs = sample_count_lines(sample, has_tab);

    if (!most_lines_match(tabs) || sample->options->delimiter != 0)
        return GUESS_NO;
    if (sample_wants_columns(sample))
        return GUESS_YES;
    /*
     * TSV has no comments. The text format has, and gives the same rows unless a key holds a space.
     */
    if (tabs.comments > 0)
        return sample_count_lines(sample, has_spaced_key).matching > 0 ? GUESS_MAYBE : GUESS_NO;
    if (sample_count_lines(sample, is_aligned_text).matching == 0)
        return GUESS_YES;

    struct delimiter_guess found = delimiter_find(sample);
    bool even = found.even && (found.delimiter == '\t' || found.rival == '\t');
    return even ? GUESS_YES : GUESS_MAYBE;
}

/* A CSV file that is named .tsv would load as whole lines with empty values, so it is refused. */
static bool refuse_csv(struct reader *reader)
{
    struct sample sample = sample_of(reader);

    if (reader->options->delimiter != 0 || reader->options->format != NULL ||
        slice_has(sample.bytes, '\t'))
        return true;

    struct delimiter_guess found = delimiter_find(&sample);
    if (found.no_memory)
        return reader_no_memory(reader);
    return !found.even ||
           reader_fail(reader, 1,
                       "there is no tab, but every row has %s; set format to csv or list",
                       delimiter_name(found.delimiter).text);
}

static bool read_tsv(struct reader *reader)
{
    struct line declaration;

    if (delimiter_declared(window_peek(&reader->window)) == '\t') {
        reader->info.skipped++;
        if (!reader_line(reader, &declaration))
            return false;
    }
    return refuse_csv(reader) &&
           delimited_read(reader, delimited_dialect(reader->options, '\t', QUOTING_WHOLE_CELLS));
}

const struct format tsv_format = {
    .name = "tsv",
    .extensions = ".tsv",
    .has_fields = true,
    .guess = guess,
    .read = read_tsv,
};
