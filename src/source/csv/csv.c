/* RFC 4180, with whichever delimiter the file turns out to use. */
#include "source/csv/internal.h"
#include "source/format.h"

/* Whether the first word holds a delimiter, as in `key,value` but not in `key some, words`. */
static bool splits_first_word(struct slice line)
{
    struct slice word = slice_word(&line);

    return slice_has(word, ',') || slice_has(word, ';') || slice_has(word, '|');
}

/*
 * Whether the line may be a key, a blank and a value. The CSV `New York,NY` has the same shape as
 * the text `postmaster root,admin`.
 */
static bool could_be_text(struct slice line)
{
    return !splits_first_word(line) && !slice_starts(line, SLICE("\""));
}

/* Whether a delimiter is followed directly by text. Prose would put a space there. */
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

    struct delimiter_guess found = delimiter_find(sample, false);
    if (found.no_memory)
        return GUESS_YES; /* read_csv() will report the lack of memory */
    if (found.even && !slice_equal(found.delimiter, SLICE("\t"))) {
        struct line_counts text = sample_count_lines(sample, could_be_text);

        return all_lines_match(text) ? GUESS_MAYBE : GUESS_YES;
    }
    if (most_lines_match(sample_count_lines(sample, splits_first_word)))
        return GUESS_YES;

    /* Every line but one must match. That one may be a title. */
    struct line_counts tight = sample_count_lines(sample, has_tight_delimiter);
    return tight.matching > 1 && tight.matching + 1 >= tight.lines ? GUESS_MAYBE : GUESS_NO;
}

static bool is_model_delimiter(const struct reader *reader, struct slice delimiter)
{
    return reader->model != NULL &&
           slice_equal(delimiter,
                       slice_of(reader->model->info.reading.traits[READ_DELIMITER].text));
}

static bool find_delimiter(struct reader *reader, struct slice *delimiter)
{
    struct sample sample = sample_of(reader);
    struct delimiter_guess found = delimiter_find(&sample, false);

    if (!found.even && !found.no_memory)
        found = delimiter_find(&sample, true);
    if (found.no_memory)
        return reader_no_memory(reader);
    if (found.rival.len > 0 && is_model_delimiter(reader, found.rival))
        found.delimiter = found.rival;
    else if (found.rival.len > 0 && !is_model_delimiter(reader, found.delimiter))
        return reader_fail(
            reader, 1, "both %s and %s give every row the same number of columns; set delimiter",
            delimiter_name(found.delimiter).text, delimiter_name(found.rival).text);
    if (found.even && found.runner_up.len > 0)
        reader_warn(
            reader, 1,
            "nearly every row has %s too, but not equally often; set delimiter to that or to %s",
            delimiter_name(found.runner_up).text, delimiter_name(found.delimiter).text);
    *delimiter = found.delimiter.len > 0 ? found.delimiter : SLICE(",");
    return true;
}

static bool read_csv(struct reader *reader)
{
    char declared = delimiter_declared(window_peek(&reader->window));
    struct slice delimiter = {&declared, 1};

    if (declared != 0) {
        reader->info.skipped++;
        if (!reader_line(reader, &(struct line){0}))
            return false;
    } else if (reader->options->delimiter == NULL && !find_delimiter(reader, &delimiter)) {
        return false;
    }

    struct sample sample = sample_of(reader);
    struct dialect dialect = dialect_for(&sample, delimiter, QUOTING_RFC4180);
    return delimited_read(reader, &dialect);
}

const struct format csv_format = {
    .name = "csv",
    .extensions = ".csv .psv",
    .takes = TAKES_COLUMNS | TAKES_COMMENTS | TAKES_ESCAPES,
    .guess = guess,
    .read = read_csv,
};
