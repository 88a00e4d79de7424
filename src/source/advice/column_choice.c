#include <stdio.h>

#include "source/advice/signs.h"
#include "source/csv/columns.h"
#include "source/csv/survey.h"

/* It may come last in a longer name, as in "Domain name" and order_id. */
static bool is_usual_name(struct slice cell)
{
    size_t start = cell.len;

    while (start > 0 && cell.data[start - 1] != ' ' && cell.data[start - 1] != '_')
        start--;
    return slice_is_one_of(slice_from(cell, start),
                           "key value id code name sku email domain word description");
}

struct row_looks row_looks(const struct row *row)
{
    struct row_looks looks = {0};
    size_t filled = 0;

    for (const struct cell *cell = row->cells; cell < row->cells + row->count; cell++) {
        for (size_t i = 0; i < cell->text.len; i++)
            looks.has_digits |= is_digit(cell->text.data[i]);
        looks.has_usual_names |= is_usual_name(cell->text);
        filled += cell->text.len > 0;
    }
    looks.has_lone_cell = filled == 1;
    return looks;
}

void advise_on_first_row(struct reader *reader, uint64_t line, struct row_looks first,
                         struct row_looks second)
{
    if (reader->options->header != CHOICE_UNSET)
        return;
    if (first.has_lone_cell && !second.has_lone_cell) {
        reader_warn(reader, line,
                    "this looks like a title but is loaded as data; remove it, name the key column "
                    "to skip it, or set header = no to keep it");
    } else if (!first.has_digits && (first.has_usual_names || second.has_digits)) {
        reader_warn(reader, line,
                    "this looks like a header but is loaded as data; set %s to skip it, or header "
                    "= no to keep it",
                    REMEDY(reader, {"header", "yes"}));
    }
}

struct digits {
    char text[MAX_DIGITS + 1];
};

static struct digits digits_of(size_t number)
{
    struct digits digits;

    *write_number(digits.text, number) = '\0';
    return digits;
}

bool advise_on_key(struct reader *reader, const struct dialect *dialect,
                   const struct csv_columns *columns, const struct row *first)
{
    const struct source_options *options = reader->options;
    struct source_info *info = &reader->info;
    struct sample sample = sample_of(reader);

    if (!columns->has_one_key)
        return true;

    /* These options say that the keys are known to repeat. */
    if (options->duplicates != 0 &&
        (options->key != NULL || word_or(options->duplicates, 0) == DUPLICATES_ALL))
        return true;

    struct key_choice choice = survey_key(&sample, dialect, columns->key, columns->used);
    if (choice.no_memory)
        return reader_no_memory(reader);
    if (choice.better == SIZE_MAX)
        return true;

    struct digits better = digits_of(choice.better + 1);
    snprintf(info->duplicate_advice, sizeof info->duplicate_advice,
             "column %zu is hardly ever unique (%zu value%s in %zu rows), but column %s, which "
             "starts with %s, is; set %s",
             columns->key + 1, choice.distinct, choice.distinct == 1 ? "" : "s", choice.rows,
             better.text, QUOTED(first->cells[choice.better].text),
             REMEDY(reader, {"key", better.text}));
    reader_warn(reader, columns->line, "%s, or duplicates = all to keep every row",
                info->duplicate_advice);
    return true;
}

void advise_on_empty_columns(struct reader *reader, const struct dialect *dialect,
                             const struct csv_columns *columns, uint64_t used)
{
    size_t count = columns->count;
    struct slice delimiter = dialect->delimiter;

    if (columns->named || columns->value_count < 2 || reader->options->value != NULL)
        return;
    if (!(used >> (count - 1) & 1))
        reader_warn(
            reader, columns->line,
            "column %zu is always empty, as if a delimiter ended each line; set %s to leave it out",
            count,
            count == 3 && columns->key < 2
                ? REMEDY(reader, {"value", digits_of(2 - columns->key).text})
                : "value");
    else if (used == (1 | UINT64_C(1) << (count - 1)) && columns->key == 0)
        reader_warn(reader, columns->line,
                    "column 2 is always empty, as if the delimiter %s were repeated; set %s to "
                    "serve only the last column",
                    delimiter_name(delimiter).text,
                    REMEDY(reader, {"value", digits_of(count).text}));
}
