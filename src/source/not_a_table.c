#include "source/not_a_table.h"

#include "source/sample.h"

static bool is_configuration(const struct sample *sample)
{
    struct slice line = sample_first_row(sample);

    return slice_equal_nocase(line, SLICE("[server]")) ||
           (slice_starts(line, SLICE("[table ")) && slice_has(line, ']'));
}

/* Whether the line is the rule under the head of a table, such as ----+------ or |---|---|. */
static bool is_rule(struct slice line)
{
    for (size_t i = 0; i < line.len; i++)
        if (!slice_has(SLICE("-+|: "), line.data[i]))
            return false;
    return slice_contains(line, SLICE("---")) && (slice_has(line, '+') || slice_has(line, '|'));
}

static bool is_row_count(struct slice line)
{
    return slice_starts(line, SLICE("(")) &&
           (slice_ends_nocase(line, SLICE(" row)")) || slice_ends_nocase(line, SLICE(" rows)")));
}

static bool is_drawn_table(const struct sample *sample)
{
    struct slice rest = sample->bytes;
    struct slice first = sample_take_line(&rest);
    struct slice second = sample_take_line(&rest);

    return (is_rule(first) && slice_has(second, '|')) ||
           (slice_has(first, '|') && is_rule(second)) ||
           (slice_starts(second, SLICE("--")) &&
            sample_count_lines(sample, is_row_count).matching == 1);
}

bool refuse_if_not_a_table(struct reader *reader)
{
    struct sample sample = sample_of(reader);

    if (sample_wants_columns(&sample))
        return true;
    if (is_configuration(&sample))
        return reader_fail(reader, 1,
                           "this is a configuration and not a table; give it to phfd with -c");
    return !is_drawn_table(&sample) ||
           reader_fail(reader, 1,
                       "this is a table drawn for people to read, as psql, mysql and Markdown have "
                       "them; export it as CSV, with psql --csv or mysql --batch");
}
