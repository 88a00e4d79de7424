/*
 * A Parquet file. Its rows are read as those of a CSV file are, unless the options look into a
 * column that nests. Then they are turned into JSON Lines, and have the rules of those.
 */
#include "source/csv/columns.h"

#include "source/database/duckdb.h"
#include "source/format.h"
#include <unistd.h>

struct json_lines {
    struct stream stream;
    struct duckdb *duckdb;
    struct buf names; /* each has a NUL after it */
    struct buf lines;
    size_t taken;
};

static void add_line(struct json_lines *json, const struct row *row)
{
    const char *name = json->names.data;

    for (size_t i = 0; i < row->count; i++, name += strlen(name) + 1) {
        const struct cell *cell = &row->cells[i];
        struct picked field = {true, cell->json || cell->null, cell->bytes,
                               .value = cell->null ? SLICE("null") : cell->text};

        buf_add_byte(&json->lines, i == 0 ? '{' : ',');
        picked_add_as_member(&json->lines, slice_of(name), &field);
    }
    buf_add(&json->lines, SLICE("}\n"));
}

static bool read_lines(struct stream *stream, char *out, size_t *len, struct error *error)
{
    struct json_lines *json = (struct json_lines *)stream;

    if (json->taken == json->lines.len) {
        json->taken = json->lines.len = 0;
        if (!duckdb_next(json->duckdb, error))
            return false;
        if (json->duckdb->row.count > 0)
            add_line(json, &json->duckdb->row);
    }
    *len = MIN(*len, json->lines.len - json->taken);
    memcpy(out, buf_slice(&json->lines).data + json->taken, *len);
    json->taken += *len;
    return !json->lines.failed || error_no_memory(error);
}

static void free_lines(struct stream *stream)
{
    buf_free(&((struct json_lines *)stream)->names);
    buf_free(&((struct json_lines *)stream)->lines);
}

/* A blob has another name as a member, and its bytes are in base64 there. */
static bool names_no_blob(struct reader *reader, const struct duckdb *duckdb, const char *option)
{
    for (struct slice list = slice_of(option != NULL ? option : ""); list.len > 0;) {
        struct slice name = select_name(&list, NULL, NULL);

        for (size_t i = 0; i < duckdb->row.count; i++)
            if (duckdb_is_blob(duckdb, i) && slice_equal_nocase(duckdb->row.cells[i].text, name))
                return error_set(
                    reader->error,
                    "%s: the blob %s cannot be picked along with a path or any-key; add "
                    "_base64 to its name to get it in base64",
                    reader->path, QUOTED(name));
    }
    return true;
}

/*
 * As for columns, a part must have those of the first, and the key is the first of them by default.
 */
static bool check_columns(struct reader *reader, struct duckdb *duckdb, struct buf *first)
{
    const struct source_options *given = reader->options;
    struct csv_columns columns = {0};

    reader->options = &(struct source_options){0};

    bool good = csv_columns_choose_by_names(&columns, reader, &duckdb->row);
    if (good)
        buf_add(first, columns.names[columns.key]);
    buf_add_byte(first, '\0');
    csv_columns_free(&columns);
    reader->options = given;
    reader->info.layout.len = 0;
    reading_name_value(&reader->info.reading, SLICE(""));
    return good && (!first->failed || reader_no_memory(reader));
}

static bool read_as_json(struct reader *reader, struct duckdb *duckdb)
{
    struct json_lines json = {{read_lines, free_lines}, .duckdb = duckdb};
    const struct source_options *given = reader->options;
    struct source_options options = *given;
    struct buf first = {0};
    struct window file;
    bool read = check_columns(reader, duckdb, &first);

    for (size_t i = 0; i < duckdb->row.count; i++) {
        buf_add(&json.names, duckdb->row.cells[i].text);
        buf_add_byte(&json.names, '\0');
    }
    if (options_key_list(given) == NULL)
        options.key = first.data;
    window_stack(&reader->window, &json.stream, &file);
    reader->options = &options;
    read = read && names_no_blob(reader, duckdb, options_key_list(&options)) &&
           names_no_blob(reader, duckdb, options.value) &&
           (json.names.failed ? reader_no_memory(reader) : jsonl_read(reader));
    reader->options = given;
    window_close(&reader->window);
    reader->window = file;
    buf_free(&first);
    return read;
}

static bool read_as_columns(struct reader *reader, struct duckdb *duckdb)
{
    struct csv_columns columns = {0};
    bool going = csv_columns_choose_by_names(&columns, reader, &duckdb->row);

    for (; going; reader->line++) {
        if (!duckdb_next(duckdb, reader->error))
            going = error_in_file(reader->error, reader->path);
        else if (duckdb->row.count == 0)
            break;
        else
            going = csv_columns_emit(&columns, reader, &duckdb->row, reader->line);
    }
    csv_columns_free(&columns);
    return going;
}

static bool looks_into_columns(const struct source_options *options, const struct duckdb *duckdb)
{
    return duckdb_nests(duckdb) &&
           (options->any_key != NULL || slice_has(csv_columns_missing(options, &duckdb->row), '.'));
}

/* A path picks the column that it starts with. */
static bool may_pick(const char *option, struct slice name, size_t column)
{
    for (struct slice list = slice_of(option); list.len > 0;) {
        struct slice item = slice_trim(slice_cut(&list, ','));
        uint64_t number;

        if (slice_has(name, ',') || utf8_equal_nocase(item, name) ||
            (slice_to_number(item, &number) && number == column + 1) ||
            (item.len > name.len && item.data[name.len] == '.' &&
             utf8_equal_nocase((struct slice){item.data, name.len}, name)))
            return true;
    }
    return false;
}

static bool check_precision(struct reader *reader, const struct duckdb *duckdb)
{
    const struct source_options *options = reader->options;

    for (size_t i = 0; i < duckdb->row.count; i++) {
        struct slice name = duckdb->row.cells[i].text;

        if (duckdb_rounds(duckdb, i) &&
            (options->value == NULL || may_pick(options->value, name, i) ||
             may_pick(options_key_list(options) != NULL ? options_key_list(options) : "1", name,
                      i)))
            return error_set(reader->error,
                             "%s: the column %s has decimals of over 38 digits or times in "
                             "nanoseconds, which DuckDB would round; export it as text or in "
                             "microseconds, or leave it out with value",
                             reader->path, QUOTED(name));
    }
    return true;
}

static bool read_parquet(struct reader *reader)
{
    int whole = reader_take_whole(reader);
    struct duckdb duckdb = {0};

    if (whole < 0)
        return false;
    reader->is_utf8 = true; /* DuckDB refuses text that is not. */
    reader->progress->total = 0;

    bool read = (duckdb_start(&duckdb, whole, reader->progress, reader->error) ||
                 error_in_file(reader->error, reader->path)) &&
                check_precision(reader, &duckdb) &&
                (looks_into_columns(reader->options, &duckdb) ? read_as_json
                                                              : read_as_columns)(reader, &duckdb);
    duckdb_free(&duckdb);
    close(whole);
    return read;
}

/*
 * The byte after the magic starts the first header, which tells the file from text that starts so.
 */
static enum guess guess(const struct sample *sample)
{
    return slice_starts(sample->bytes, SLICE("PAR1\x15")) ? GUESS_YES : GUESS_NO;
}

const struct format parquet_format = {
    .name = "parquet",
    .extensions = ".parquet",
    .binary = true,
    .takes = TAKES_COLUMNS,
    .guess = guess,
    .read = read_parquet,
};
