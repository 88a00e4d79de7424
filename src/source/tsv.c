/* Cells between tabs. Most programs that write it never quote, so a stray quote is data. */
#include "source/delimited.h"
#include "source/delimiter.h"

static bool has_tab(struct slice line)
{
    return slice_has(slice_trim_left(line), '\t');
}

/* Tabs or spaces that line words up, rather than part cells. */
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
    struct tally tabs = sample_tally(sample, has_tab);

    if (!tally_mostly(tabs) || sample->options->delimiter != 0)
        return GUESS_NO;
    if (sample_wants_columns(sample))
        return GUESS_YES;
    if (tabs.comments > 0) /* as text it reads the same, unless a key has a space */
        return sample_tally(sample, has_spaced_key).matching > 0 ? GUESS_MAYBE : GUESS_NO;
    if (sample_tally(sample, is_aligned_text).matching == 0)
        return GUESS_YES;

    struct verdict verdict = delimiter_find(sample);
    bool even = verdict.even && (verdict.delimiter == '\t' || verdict.rival == '\t');
    return even ? GUESS_YES : GUESS_MAYBE;
}

/* Read as asked, a CSV file by the wrong name would load as whole lines with empty values. */
static bool refuse_csv(struct reader *reader)
{
    struct sample sample = {window_peek(&reader->window), reader->window.ended, reader->options};

    if (reader->options->delimiter != 0 || reader->options->format != NULL ||
        slice_has(sample.bytes, '\t'))
        return true;

    struct verdict verdict = delimiter_find(&sample);
    if (verdict.no_memory)
        return reader_no_memory(reader);
    return !verdict.even ||
           reader_fail(reader, 1,
                       "there is no tab, but every row has %s; set format to csv or list",
                       delimiter_name(verdict.delimiter).text);
}

static bool read_tsv(struct reader *reader)
{
    struct line declaration;

    if (delimiter_declared(window_peek(&reader->window)) == '\t') {
        reader->facts.skipped++;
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
