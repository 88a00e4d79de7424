#include "source/csv/survey.h"

#define KEY_SURVEY_ROWS 1000
#define KEY_SURVEY_COLUMNS 32

bool row_walk_next(struct row_walk *walk)
{
    const struct sample *sample = walk->sample;

    while (walk->offset < sample->bytes.len) {
        struct slice rest = slice_from(sample->bytes, walk->offset);

        if (walk->skips_comments && sample->comments == NULL &&
            dialect_may_be_comment(walk->dialect, rest)) {
            sample_take_line(&rest);
            walk->offset = sample->bytes.len - rest.len;
            continue;
        }
        if ((walk->split = row_split(&walk->row, rest, sample->whole, walk->dialect)) != SPLIT_DONE)
            return false;
        walk->offset += walk->row.size;
        if (!row_is_empty(&walk->row))
            return true;
    }
    return false;
}

struct survey survey_rows(const struct sample *sample, const struct dialect *dialect)
{
    struct row_walk walk = {sample, dialect, .skips_comments = true};
    struct survey survey = {0};

    while (row_walk_next(&walk)) {
        if (survey.first_width == 0)
            survey.first_width = survey.min_width = walk.row.count;
        survey.min_width = MIN(survey.min_width, walk.row.count);
        survey.max_width = MAX(survey.max_width, walk.row.count);
        survey.rows++;
        survey.rows_like_first += walk.row.count == survey.first_width;
    }
    survey.even = survey.rows_like_first == survey.rows;
    survey.no_memory = walk.split == SPLIT_NO_MEMORY;
    row_free(&walk.row);
    return survey;
}

/* Counts hashes in a bitmap, which is short by about 1% for a thousand distinct values. */
static struct key_choice count_values(const struct sample *sample, const struct dialect *dialect,
                                      size_t column)
{
    struct row_walk walk = {sample, dialect, .skips_comments = true};
    struct key_choice count = {.better = SIZE_MAX};
    uint64_t seen[1024] = {0};

    for (; count.rows < KEY_SURVEY_ROWS && row_walk_next(&walk); count.rows++) {
        if (column >= walk.row.count)
            continue;

        uint16_t hash = (uint16_t)hash_bytes(walk.row.cells[column].text, 0);
        count.distinct += !(seen[hash / 64] >> hash % 64 & 1);
        seen[hash / 64] |= UINT64_C(1) << hash % 64;
    }
    count.no_memory = walk.split == SPLIT_NO_MEMORY;
    row_free(&walk.row);
    return count;
}

struct key_choice survey_key(const struct sample *sample, const struct dialect *dialect,
                             size_t column, size_t columns)
{
    struct key_choice choice = count_values(sample, dialect, column);

    if (choice.rows < 4 || 4 * choice.distinct > choice.rows)
        return choice;
    for (size_t other = 0; other < MIN(columns, KEY_SURVEY_COLUMNS); other++) {
        struct key_choice count = count_values(sample, dialect, other);

        choice.no_memory |= count.no_memory;
        if (100 * count.distinct >= 95 * choice.rows) {
            choice.better = other;
            break;
        }
    }
    return choice;
}
