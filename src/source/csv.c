/* RFC 4180, with whichever delimiter the file turns out to use. */
#include "source/delimited.h"
#include "source/delimiter.h"

/* Punctuation in the first word: `key,value`, and not `key some, words`. */
static bool splits_first_word(struct slice line)
{
    struct slice word = slice_word(&line);

    return slice_has(word, ',') || slice_has(word, ';') || slice_has(word, '|');
}

static bool reads_as_prose(struct slice line)
{
    return !splits_first_word(line) && !slice_starts(line, SLICE("\"")) &&
           (slice_contains(line, SLICE(", ")) || slice_contains(line, SLICE("; ")));
}

static enum guess guess(const struct sample *sample)
{
    if (sample_wants_columns(sample) || delimiter_declared(sample->bytes) != 0)
        return GUESS_YES;

    struct verdict verdict = delimiter_find(sample);
    if (verdict.no_memory)
        return GUESS_YES; /* reading will say so */
    if (!verdict.even || verdict.delimiter == '\t')
        return tally_mostly(sample_tally(sample, splits_first_word)) ? GUESS_YES : GUESS_NO;

    struct tally prose = sample_tally(sample, reads_as_prose);
    return prose.matching == prose.lines ? GUESS_MAYBE : GUESS_YES;
}

static bool choose_delimiter(struct reader *reader, char *delimiter)
{
    struct sample sample = {window_peek(&reader->window), reader->window.ended, reader->options};
    struct line declaration;

    if ((*delimiter = delimiter_declared(sample.bytes)) != 0) {
        reader->facts.skipped++;
        return reader_line(reader, &declaration);
    }
    if (reader->options->delimiter != 0)
        return true;

    struct verdict verdict = delimiter_find(&sample);
    if (verdict.no_memory)
        return reader_no_memory(reader);
    if (verdict.rival != 0)
        return reader_fail(
            reader, 1, "both %s and %s give every row the same number of columns; set delimiter",
            delimiter_name(verdict.delimiter).text, delimiter_name(verdict.rival).text);
    *delimiter = (char)(verdict.delimiter != 0 ? verdict.delimiter : ',');
    return true;
}

static bool read_csv(struct reader *reader)
{
    char delimiter;

    return choose_delimiter(reader, &delimiter) &&
           delimited_read(reader, delimited_dialect(reader->options, delimiter, QUOTING_RFC4180));
}

const struct format csv_format = {
    .name = "csv",
    .extensions = ".csv .psv",
    .has_fields = true,
    .guess = guess,
    .read = read_csv,
};
