#include "source/delimiter.h"

#include "source/columns.h"
#include "source/delimited.h"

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

static struct verdict judge(const struct sample *sample)
{
    struct verdict verdict = {0};
    size_t most_split = 0;

    for (const char *candidate = ",;\t|"; *candidate != 0; candidate++) {
        struct trial trial = try_delimiter(sample, *candidate);

        verdict.no_memory |= trial.no_memory;
        if (trial.split == 0 || 2 * trial.split < trial.rows)
            continue;
        if (!trial.even && !trial.broken && trial.split > 1 && trial.split + 1 >= trial.rows)
            verdict.runner_up = *candidate;
        if (trial.even && verdict.even) {
            verdict.rival = *candidate;
        } else if (trial.even || (!verdict.even && trial.split > most_split)) {
            verdict.delimiter = *candidate;
            verdict.even = trial.even;
            most_split = trial.split;
        }
    }
    return verdict;
}

struct verdict delimiter_find(const struct sample *sample)
{
    struct source_options unnamed = *sample->options;
    struct verdict verdict = judge(sample);

    if (verdict.delimiter != 0 || !columns_are_named(sample->options))
        return verdict;

    /* Probably a name is wrong. Split the rows all the same, so that the error can list them. */
    unnamed.key = unnamed.value = NULL;
    struct verdict fallback = judge(&(struct sample){sample->bytes, sample->whole, &unnamed});
    return (struct verdict){fallback.delimiter,
                            .no_memory = verdict.no_memory || fallback.no_memory};
}

char delimiter_declared(struct slice start)
{
    size_t quote = slice_starts(start, SLICE("\""));
    struct slice line = slice_from(start, quote);

    if (line.len < 6 + quote || !slice_alike((struct slice){line.data, 4}, SLICE("sep=")))
        return 0;

    char delimiter = line.data[4];
    char after = line.data[5 + quote];
    if (delimiter == '\n' || delimiter == '\r' ||
        (after != '\n' && after != '\r' && after != delimiter))
        return 0;
    return delimiter;
}
