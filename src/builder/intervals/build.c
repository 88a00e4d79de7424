/* The builder of the store of intervals: rows are gathered, sorted and flattened into segments. */
#include <inttypes.h>

#include "base/hash_inline.h"
#include "builder/build_options.h"
#include "builder/counters.h"
#include "builder/intervals/flatten.h"
#include "builder/intervals/values.h"

/* A row waits for its value's number until a batch is full, so that the cache misses overlap. */
#define WAITING_ROWS 32

struct waiting_row {
    struct interval_row row;
    enum space space;
    uint32_t hash;
    uint32_t value_len;
    bool json;
};

struct interval_builder {
    struct builder base;
    struct buf rows[SPACES];
    struct values values;
    struct waiting_row waiting[WAITING_ROWS];
    size_t waiting_count;
    struct buf waiting_values; /* their text, end to end */
    struct buf array;          /* the values of one interval, under duplicates = all */
};

static bool begin(struct builder *base)
{
    struct interval_builder *builder = (struct interval_builder *)base;

    if (base->options.live != NULL)
        base->options.report->why_full = "networks and ranges are always built whole";
    builder->values = values_new(base->options.seed);
    for (size_t space = 0; space < SPACES; space++)
        builder->rows[space].huge = true;
    return true;
}

static bool add_waiting_rows(struct interval_builder *builder)
{
    const char *text = buf_slice(&builder->waiting_values).data;

    if (builder->waiting_values.failed)
        return false;
    for (size_t i = 0; i < builder->waiting_count; i++) {
        struct waiting_row *waiting = &builder->waiting[i];
        struct pair pair = {.value = {text, waiting->value_len}, .json = waiting->json};
        struct buf *rows = &builder->rows[waiting->space];
        size_t size = row_size(waiting->space);

        if (rows->len == MAX_INTERVALS * size || buf_reserve(rows, size) == NULL ||
            !values_add(&builder->values, &pair, waiting->hash, &waiting->row.value))
            return false;
        put_row((struct rows){rows->data + rows->len, 1, waiting->space}, 0, waiting->row);
        rows->len += size;
        text += waiting->value_len;
    }
    builder->waiting_count = builder->waiting_values.len = 0;
    return true;
}

static enum verdict add(struct builder *base, const struct pair *pair, uint64_t line,
                        struct error *error)
{
    struct interval_builder *builder = (struct interval_builder *)base;
    struct interval interval;
    enum verdict verdict =
        base->options.match->parse_row(&base->options.keys, pair->key, &interval, error);

    if (verdict == ROW_BAD || verdict == ROW_IGNORED)
        return verdict;
    if ((builder->waiting_count == WAITING_ROWS || builder->waiting_values.len > MIB) &&
        !add_waiting_rows(builder))
        return ROW_NO_MEMORY;
    buf_add(&builder->waiting_values, pair->value);
    builder->waiting[builder->waiting_count++] = (struct waiting_row){
        .row = {interval.first, interval.last, .line = (uint32_t)MIN(line, UINT32_MAX)},
        .space = interval.space,
        .hash = values_prepare(&builder->values, pair->value),
        .value_len = (uint32_t)pair->value.len,
        .json = pair->json,
    };
    return verdict;
}

/* The work on one space. */
struct space_build {
    struct interval_builder *builder;
    const struct build_options *options;
    enum space space;
    struct error *error;
};

static bool out_of_memory(const struct space_build *build)
{
    return error_no_memory_for(build->error, build->options->path);
}

static struct quoted name_row(const struct space_build *build, struct interval_row row)
{
    struct key_text room;

    return quote_slice(
        build->options->match->format((struct interval){row.first, row.last, build->space}, &room));
}

static struct row_origin origin_of_row(const struct space_build *build, struct interval_row row)
{
    return origin_of(build->options->origins, build->options->path, row.line);
}

static bool add_element(struct space_build *build, struct interval_row row)
{
    struct interval_builder *builder = build->builder;
    const char *fault = duplicates_add_element(
        &builder->array, value_at(buf_slice(&builder->values.bytes), row.value));

    return fault == NULL || duplicates_array_error(build->error, origin_of_row(build, row),
                                                   name_row(build, row), fault);
}

static bool merge_values(struct space_build *build, struct rows rows, uint32_t *value)
{
    struct interval_builder *builder = build->builder;
    struct key_counter distinct = {.limit = UINT64_MAX};
    bool keeps_repeats = rows.count == 1 || build->options->duplicates == DUPLICATES_EVERY;
    bool good = true;

    /* An exception has no value to put in an array, and so takes the place of the other rows. */
    for (size_t i = 0; i < rows.count; i++) {
        struct pair pair =
            value_at(buf_slice(&builder->values.bytes), *value = row_at(rows, i).value);

        if (is_exception(pair.value, pair.json))
            return true;
    }
    builder->array.len = 0;
    for (size_t i = 0; good && i < rows.count; i++) {
        struct interval_row row = row_at(rows, i);
        uint64_t known = distinct.count;

        if (!keeps_repeats &&
            !key_counter_add(&distinct, (struct slice){(const char *)&row.value, sizeof *value}))
            good = out_of_memory(build);
        else if (keeps_repeats || distinct.count > known)
            good = add_element(build, row);
    }
    key_counter_free(&distinct);
    buf_add_byte(&builder->array, ']');
    if (!good)
        return false;

    struct pair merged = {.value = buf_slice(&builder->array), .json = true};
    uint32_t hash = values_prepare(&builder->values, merged.value);
    return (!builder->array.failed && values_add(&builder->values, &merged, hash, value)) ||
           out_of_memory(build);
}

/* Makes one row of those that have the same ends. */
static bool resolve(struct space_build *build, struct rows rows, struct interval_row *kept)
{
    enum duplicates policy = build->options->duplicates;

    *kept = row_at(rows, policy == DUPLICATES_LAST ? rows.count - 1 : 0);
    for (size_t i = 1; policy == DUPLICATES_ERROR && i < rows.count; i++)
        if (row_at(rows, i).value != kept->value)
            return duplicates_error(build->error, name_row(build, *kept),
                                    origin_of_row(build, *kept),
                                    origin_of_row(build, row_at(rows, i)), NULL);
    return !duplicates_make_arrays(policy) || merge_values(build, rows, &kept->value);
}

static bool resolve_duplicates(struct space_build *build, struct rows *rows)
{
    size_t kept = 0;

    for (size_t first = 0, end = 1; first < rows->count; first = end++) {
        struct interval_row row = row_at(*rows, first);

        while (end < rows->count && row_at(*rows, end).first == row.first &&
               row_at(*rows, end).last == row.last)
            end++;
        if (!resolve(build, rows_between(*rows, first, end), &row))
            return false;
        put_row(*rows, kept++, row);
    }
    rows->count = kept;
    return true;
}

static bool report_crossing(const struct space_build *build, struct crossing rows)
{
    if (!rows.is_found)
        return out_of_memory(build);
    if (rows.first.line > rows.second.line)
        rows = (struct crossing){true, rows.second, rows.first};

    struct row_origin first = origin_of_row(build, rows.first);
    struct row_origin second = origin_of_row(build, rows.second);
    bool same_file = first.path == second.path;
    return error_set(build->error,
                     "%s:%" PRIu64 ": %s on line %" PRIu64 "%s%s overlaps %s on line %" PRIu64
                     ", and their values differ; make one lie inside the other, or keep them apart",
                     second.path, second.line, name_row(build, rows.first).text, first.line,
                     same_file ? "" : " of ", same_file ? "" : first.path,
                     name_row(build, rows.second).text, second.line);
}

/* Adds the rows to the table's digest and to its columns. Returns false when memory has run out. */
static bool count_rows(struct table *table, const struct segments *segments, struct slice values)
{
    struct column_counter counter = {.columns = &table->columns};

    for (size_t row = 0; row < segments->row_count; row++) {
        struct interval interval = row_interval(segments, row);
        struct pair pair = column_counter_add(&counter, row_value(segments, row, values), 1);
        char ends[32];

        store64(ends, (uint64_t)interval.first);
        store64(ends + 8, (uint64_t)(interval.first >> 64));
        store64(ends + 16, (uint64_t)interval.last);
        store64(ends + 24, (uint64_t)(interval.last >> 64));
        table->digest += hash_inline(pair.value, hash_inline((struct slice){ends, sizeof ends},
                                                             2U * segments->space + pair.json));
    }

    bool counted = column_counter_report(&counter, &table->columns);
    column_counter_free(&counter);
    return counted;
}

static bool build_space(struct space_build *build, struct table *table)
{
    struct interval_builder *builder = build->builder;
    struct buf *staged = &builder->rows[build->space];
    struct flatten_input input = {
        {staged->data, staged->len / row_size(build->space), build->space},
        build->options->keys.is_cidr_table};
    struct segments *segments = &table->spaces[build->space];
    struct crossing crossing;

    if (build->options->progress->cancelled)
        return error_set(build->error, "%s: the load was cancelled", build->options->path);
    sort_rows(input.rows, build->options->threads);
    build->options->progress->done++;
    if (!resolve_duplicates(build, &input.rows))
        return false;
    if (!flatten(input, segments, &table->arena, &crossing))
        return report_crossing(build, crossing);
    buf_free(staged);
    build->options->progress->done++;
    table->keys += segments->row_count;
    if (!count_rows(table, segments, buf_slice(&builder->values.bytes)))
        return out_of_memory(build);
    return segments_verify(segments) ||
           error_set(build->error, "%s: a range was lost; this is a bug", build->options->path);
}

static bool build_all(struct space_build *build, struct table *table)
{
    struct values *values = &build->builder->values;

    if (!add_waiting_rows(build->builder))
        return out_of_memory(build);
    if (!duplicates_make_arrays(build->options->duplicates)) /* no more values will come */
        buf_free(&values->set);
    progress_begin(build->options->progress, PHASE_BUILDING, (uint64_t)2 * SPACES);
    for (build->space = 0; build->space < SPACES; build->space++)
        if (!build_space(build, table))
            return false;
    buf_free(&values->set);
    table->values.len = values->bytes.len;
    if ((table->values.data = move_to_arena(&table->arena, &values->bytes, table->values.len)) ==
        NULL)
        return out_of_memory(build);
    table->is_plain = true;
    arena_trim(&table->arena);
    return true;
}

static struct table *finish(struct builder *base, struct error *error)
{
    struct table *table = table_new_for(base, 0);
    struct space_build build = {(struct interval_builder *)base, &base->options, .error = error};

    if (table != NULL ? build_all(&build, table) : out_of_memory(&build))
        return table;
    table_unref(table);
    return NULL;
}

static void free_members(struct builder *base)
{
    struct interval_builder *builder = (struct interval_builder *)base;

    for (size_t space = 0; space < SPACES; space++)
        buf_free(&builder->rows[space]);
    values_free(&builder->values);
    buf_free(&builder->waiting_values);
    buf_free(&builder->array);
}

const struct builder_methods interval_builder = {sizeof(struct interval_builder), begin, add,
                                                 finish, free_members};
