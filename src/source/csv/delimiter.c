#include "source/csv/delimiter.h"

#include "source/columns.h"
#include "source/csv/delimited.h"

/* How one delimiter does on the sample, from the header on if columns are named. */
struct trial {
    size_t rows;
    size_t split; /* rows of several columns */
    size_t columns;
    bool even;
    bool broken; /* its quotes make no sense */
    bool no_memory;
};

static void count_row(struct trial *trial, const struct row *row)
{
    if (trial->rows++ == 0)
        trial->columns = row->count;
    trial->split += row->count > 1;
    trial->even &= row->count == trial->columns;
}

static struct trial try_delimiter(const struct sample *sample, char delimiter)
{
    struct dialect dialect = delimited_dialect(sample->options, delimiter, QUOTING_RFC4180);
    struct trial trial = {.even = true};
    struct row row = {0};

    for (struct slice rest = sample->bytes; rest.len > 0; rest = slice_from(rest, row.size)) {
        enum split split = row_split(&row, rest, sample->whole, dialect);

        if (split != SPLIT_DONE) {
            bool cut = !sample->whole && (split == SPLIT_SHORT || split == SPLIT_OPEN_QUOTE);

            /* A first row longer than the sample is all that there is to go by. */
            if (trial.rows == 0 && split != SPLIT_NO_MEMORY)
                count_row(&trial, &row);
            trial.broken = !cut;
            trial.even &= cut;
            trial.no_memory = split == SPLIT_NO_MEMORY;
            break;
        }
        if (!row_is_empty(&row) &&
            (trial.rows > 0 || columns_missing(sample->options, &row).len == 0))
            count_row(&trial, &row);
    }
    row_free(&row);
    return trial;
}

static struct delimiter_guess judge(const struct sample *sample)
{
    struct delimiter_guess found = {0};
    size_t max_split = 0;

    for (const char *candidate = ",;\t|"; *candidate != 0; candidate++) {
        struct trial trial = try_delimiter(sample, *candidate);

        found.no_memory |= trial.no_memory;
        if (trial.split == 0 || 2 * trial.split < trial.rows)
            continue;
        if (!trial.even && !trial.broken && trial.split > 1 && trial.split + 1 >= trial.rows)
            found.runner_up = *candidate;
        if (trial.even && found.even) {
            found.rival = *candidate;
        } else if (trial.even || (!found.even && trial.split > max_split)) {
            found.delimiter = *candidate;
            found.even = trial.even;
            max_split = trial.split;
        }
    }
    return found;
}

struct delimiter_guess delimiter_find(const struct sample *sample)
{
    struct source_options unnamed = *sample->options;
    struct delimiter_guess found = judge(sample);

    if (found.delimiter != 0 || !columns_are_named(sample->options))
        return found;

    /* Probably a name is wrong. Split the rows all the same, so that the error can list them. */
    unnamed.key = unnamed.value = NULL;
    struct delimiter_guess fallback =
        judge(&(struct sample){sample->bytes, sample->whole, &unnamed});
    return (struct delimiter_guess){fallback.delimiter,
                                    .no_memory = found.no_memory || fallback.no_memory};
}

char delimiter_declared(struct slice start)
{
    size_t quote = slice_starts(start, SLICE("\""));
    struct slice line = slice_from(start, quote);

    if (line.len < 6 + quote || !slice_equal_nocase((struct slice){line.data, 4}, SLICE("sep=")))
        return 0;

    char delimiter = line.data[4];
    char after = line.data[5 + quote];
    if (delimiter == '\n' || delimiter == '\r' ||
        (after != '\n' && after != '\r' && after != delimiter))
        return 0;
    return delimiter;
}
