#include "source/csv/columns.h"
#include "source/csv/internal.h"
#include "source/csv/survey.h"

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

static struct trial try_delimiter(const struct sample *sample, struct slice delimiter,
                                  bool skips_comments)
{
    struct dialect dialect = dialect_for(sample, delimiter, QUOTING_RFC4180);
    struct row_walk walk = {sample, &dialect, .skips_comments = skips_comments};
    struct trial trial = {.even = true};

    while (row_walk_next(&walk))
        if (trial.rows > 0 || csv_columns_missing(sample->options, &walk.row).len == 0)
            count_row(&trial, &walk.row);
    if (walk.split != SPLIT_DONE) {
        bool cut = !sample->whole && (walk.split == SPLIT_SHORT || walk.split == SPLIT_OPEN_QUOTE);

        /* A first row longer than the sample is all that there is to go by. */
        if (trial.rows == 0 && walk.split != SPLIT_NO_MEMORY)
            count_row(&trial, &walk.row);
        trial.broken = !cut;
        trial.even &= cut;
        trial.no_memory = walk.split == SPLIT_NO_MEMORY;
    }
    row_free(&walk.row);
    return trial;
}

static struct delimiter_guess judge(const struct sample *sample, bool skips_comments)
{
    struct delimiter_guess found = {0};
    size_t max_split = 0;

    for (struct slice rest = SLICE(",;\t|"); rest.len > 0; rest = slice_from(rest, 1)) {
        struct slice candidate = {rest.data, 1};
        struct trial trial = try_delimiter(sample, candidate, skips_comments);

        found.no_memory |= trial.no_memory;
        if (trial.split == 0 || 2 * trial.split < trial.rows)
            continue;
        if (!trial.even && !trial.broken && trial.split > 1 && trial.split + 1 >= trial.rows)
            found.runner_up = candidate;
        if (trial.even && found.even) {
            found.rival = candidate;
        } else if (trial.even || (!found.even && trial.split > max_split)) {
            found.delimiter = candidate;
            found.even = trial.even;
            max_split = trial.split;
        }
    }
    return found;
}

struct delimiter_guess delimiter_find(const struct sample *sample, bool skips_comments)
{
    struct source_options unnamed = *sample->options;
    struct sample without_names = *sample;
    struct delimiter_guess found = judge(sample, skips_comments);

    if (found.delimiter.len > 0 || !csv_columns_are_named(sample->options))
        return found;

    /* Probably a name is wrong. Split the rows all the same, so that the error can list them. */
    unnamed.key = unnamed.value = NULL;
    without_names.options = &unnamed;

    struct delimiter_guess fallback = judge(&without_names, skips_comments);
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
