/* RFC 4180, with whichever delimiter the file turns out to use. */
#include "source/delimited.h"
#include "source/delimiter.h"

/* Punctuation in the first word: `key,value`, and not `key some, words`. */
static bool splits_first_word(struct slice line)
{
    struct slice word = slice_word(&line);

    return slice_has(word, ',') || slice_has(word, ';') || slice_has(word, '|');
}

/* `New York,NY` and `postmaster root,admin` have the same shape. */
static bool could_be_text(struct slice line)
{
    return !splits_first_word(line) && !slice_starts(line, SLICE("\""));
}

/* Prose puts a space after its punctuation. */
static bool has_tight_delimiter(struct slice line)
{
    for (size_t i = 1; i < line.len; i++)
        if (slice_has(SLICE(",;|"), line.data[i - 1]) && !is_blank(line.data[i]))
            return true;
    return false;
}

static enum guess guess(const struct sample *sample)
{
    if (sample_wants_columns(sample) || delimiter_declared(sample->bytes) != 0)
        return GUESS_YES;

    struct verdict verdict = delimiter_find(sample);
    if (verdict.no_memory)
        return GUESS_YES; /* reading will say so */
    if (verdict.even && verdict.delimiter != '\t') {
        struct tally text = sample_tally(sample, could_be_text);

        return text.lines > 0 && text.matching == text.lines ? GUESS_MAYBE : GUESS_YES;
    }
    if (tally_mostly(sample_tally(sample, splits_first_word)))
        return GUESS_YES;

    /* All the lines but one, which may be a title. */
    struct tally tight = sample_tally(sample, has_tight_delimiter);
    return tight.matching > 1 && tight.matching + 1 >= tight.lines ? GUESS_MAYBE : GUESS_NO;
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
    if (verdict.even && verdict.runner_up != 0)
        reader_note(
            reader,
            "nearly every row has %s too, but not equally often; set delimiter if that is it",
            delimiter_name(verdict.runner_up).text);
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
