#include "source/database/duckdb.h"

#include "base/base64.h"
#include "base/json.h"
#include "source/io/program.h"

#define TYPE_TEXT 't'
#define TYPE_NUMBER 'n' /* or a boolean */
#define TYPE_NESTED 'j'
#define TYPE_BLOB 'b'
#define TYPE_ROUNDED 'r'

/*
 * This prints a line with the type of each column, and then the table as CSV, in which numbers have
 * all their digits. The file comes as a descriptor, so no name of a user's gets into the SQL or is
 * taken for a glob. With more than one thread, DuckDB would hold all the rows that we are not yet
 * ready for. It writes a decimal into JSON by way of a double, unless the decimal is a wide one, so
 * each is widened, in those pieces of a type that are not a field's name in quotes.
 *
 * It reads a decimal of over 38 digits as a double, and some times in nanoseconds as microseconds.
 * The schema does not say which column a nested field is in, so any whose type fits counts as
 * rounded.
 */
static const char script[] =
    "SET autoinstall_known_extensions = false; SET autoload_known_extensions = false;"
    "SET temp_directory = ''; SET threads = 1;"
    "CREATE VIEW parquet AS FROM read_parquet('" PROGRAM_INPUT_PATH "');"
    "CREATE TABLE described AS FROM (DESCRIBE parquet);"
    "CREATE TABLE fine AS SELECT name AS leaf,"
    "  if(precision > 38, 'DOUBLE', 'TIME(STAMP)?\\b') AS rounded"
    "  FROM parquet_schema('" PROGRAM_INPUT_PATH "')"
    "  WHERE precision > 38 OR logical_type LIKE '%NanoSeconds%';"
    "CREATE TABLE fields AS SELECT '\"' || replace(column_name, '\"', '\"\"') || '\"' AS name,"
    "  column_type AS type, CASE"
    "  WHEN EXISTS (FROM fine WHERE regexp_matches(column_type, rounded) AND (leaf = column_name OR"
    "    (regexp_matches(column_type, '[[(]') AND"
    "    leaf NOT IN (SELECT column_name FROM described)))) THEN 'r'"
    "  WHEN regexp_matches(type, '^(STRUCT|MAP|UNION|VARIANT)|\\]$') THEN 'j'"
    "  WHEN regexp_matches(type, "
    "'^(U?(TINY|SMALL|BIG|HUGE)INT|U?INTEGER|DECIMAL|DOUBLE|FLOAT|BOOLEAN)')"
    "  THEN 'n' WHEN type = 'BLOB' THEN 'b' ELSE 't' END AS letter, rowid AS place FROM described;"
    "SET VARIABLE query = (SELECT 'SELECT ' || string_agg(CASE"
    "  WHEN type = 'VARIANT' THEN 'CAST(' || name || ' AS JSON)'"
    "  WHEN letter = 'j' THEN 'to_json(CAST(' || name || ' AS ' || array_to_string(["
    "    if(i % 2 = 0, piece, regexp_replace(piece, 'DECIMAL\\(\\d+,', 'DECIMAL(38,', 'g'))"
    "    FOR piece, i IN string_split(type, '\"')], '\"') || '))'"
    "  WHEN letter = 'b' THEN 'base64(' || name || ')'"
    "  ELSE name END || ' AS ' || name, ', ' ORDER BY place) || ' FROM parquet' FROM fields);"
    "COPY (SELECT string_agg(letter, '' ORDER BY place) FROM fields) TO '/dev/stdout'"
    "  (FORMAT csv, HEADER false);"
    "COPY (FROM query(getvariable('query'))) TO '/dev/stdout' (FORMAT csv, HEADER true);";

static bool split_row(struct duckdb *duckdb, struct error *error)
{
    static const struct dialect dialect = {SLICE_INIT(","), .quoting = QUOTING_RFC4180};
    struct window *output = &duckdb->output;

    for (;;) {
        struct slice text = window_peek(output);
        enum split split =
            text.len > 0 ? row_split(&duckdb->row, text, output->ended, &dialect) : SPLIT_SHORT;

        if (LIKELY(split == SPLIT_DONE)) {
            window_take(output, duckdb->row.size);
            return true;
        }
        duckdb->row.count = 0;
        if (split == SPLIT_NO_MEMORY)
            return error_no_memory(error);
        if (text.len > MAX_FILE_LINE || split == SPLIT_TOO_WIDE)
            return error_set(
                error, "a row passes the limit of 34 MiB or of %d columns; export fewer columns",
                MAX_COLUMNS);
        if (output->ended || split == SPLIT_AFTER_QUOTE)
            return text.len == 0 ||
                   error_set(error, "duckdb printed something other than CSV; check its version");
        if (!window_fill(output, MAX(2 * text.len, WINDOW_STEP), error))
            return error_in_file(error, "duckdb");
    }
}

/* Times with a zone are printed in UTC, so that every machine makes the same table. */
bool duckdb_start(struct duckdb *duckdb, int fd, struct progress *progress, struct error *error)
{
    const char *words[] = {"duckdb", "-init", "/dev/null", "-batch", "-bail", "-c", script, NULL};
    struct program_order order = {
        (char *const *)words, .variable = "TZ=UTC", .input = fd,
        .missing = "Parquet is read through DuckDB 1.1 or later, so put its one file on the PATH, "
                   "from https://duckdb.org/install",
        .progress = progress};

    if ((duckdb->output.stream = program_start(&order, error)) == NULL)
        return error_in_file(error, "duckdb");
    if (!split_row(duckdb, error))
        return false;
    if (duckdb->row.count == 1)
        buf_add(&duckdb->types, duckdb->row.cells[0].text);
    if (duckdb->types.failed)
        return error_no_memory(error);
    return split_row(duckdb, error) &&
           ((duckdb->row.count == duckdb->types.len && duckdb->row.count > 0) ||
            error_set(error, "duckdb did not print the columns; check its version"));
}

bool duckdb_nests(const struct duckdb *duckdb)
{
    return slice_has(buf_slice(&duckdb->types), TYPE_NESTED);
}

bool duckdb_is_blob(const struct duckdb *duckdb, size_t column)
{
    return duckdb->types.data[column] == TYPE_BLOB;
}

bool duckdb_rounds(const struct duckdb *duckdb, size_t column)
{
    return duckdb->types.data[column] == TYPE_ROUNDED;
}

static size_t count_letters(struct slice text)
{
    size_t len = 0;

    while (len < text.len && ascii_lower(text.data[len]) >= 'a' &&
           ascii_lower(text.data[len]) <= 'z')
        len++;
    return len;
}

/*
 * DuckDB writes some decimals as .5, and NaN and the infinities as bare words, none of which is
 * JSON. The words become strings. `out` has room for three times the text.
 */
static char *mend_json(char *out, struct slice text)
{
    for (bool follows_digit = false; text.len > 0;) {
        size_t sign = text.data[0] == '-';
        size_t letters = follows_digit ? 0 : count_letters(slice_from(text, sign));
        struct slice token = {text.data, text.data[0] == '"' ? json_item_length(text)
                                         : letters > 0       ? sign + letters
                                                             : 1};
        bool needs_quotes = letters > 0 && !slice_is_one_of(token, "true false null");

        if (needs_quotes || (token.data[0] == '.' && !follows_digit))
            *out++ = needs_quotes ? '"' : '0';
        out = copy_bytes(out, token.data, token.len);
        if (needs_quotes)
            *out++ = '"';
        follows_digit = is_digit(token.data[0]);
        text = slice_from(text, token.len);
    }
    return out;
}

/* A string is text and no JSON. Returns where the next cell's text may go. */
static char *give_type(struct cell *cell, char type, char *out)
{
    cell->null = cell->text.len == 0 && !cell->quoted;
    if (cell->text.len == 0 || type == TYPE_TEXT || type == TYPE_ROUNDED) {
        cell->bytes = type == TYPE_BLOB && !cell->null;
        return out;
    }
    if (type == TYPE_BLOB) {
        cell->bytes = base64_decode(cell->text, out, &cell->text);
        return out + cell->text.len;
    }
    cell->json = true;
    if (type == TYPE_NUMBER && is_digit(cell->text.data[0]))
        return out;

    char *end = mend_json(out, cell->text);
    cell->json = type == TYPE_NESTED || *out != '"';
    if (cell->json)
        cell->text = slice_between(out, end);
    return end;
}

bool duckdb_next(struct duckdb *duckdb, struct error *error)
{
    struct row *row = &duckdb->row;

    if (!split_row(duckdb, error))
        return false;
    if (row->count != duckdb->types.len && row->count != 0)
        return error_set(error, "duckdb printed a row of another width; check its version");

    char *out = buf_reserve(&duckdb->text, 3 * row->size);
    if (out == NULL)
        return error_no_memory(error);
    for (size_t i = 0; i < row->count; i++)
        out = give_type(&row->cells[i], duckdb->types.data[i], out);
    return true;
}

void duckdb_free(struct duckdb *duckdb)
{
    window_close(&duckdb->output);
    buf_free(&duckdb->types);
    row_free(&duckdb->row);
    buf_free(&duckdb->text);
}
