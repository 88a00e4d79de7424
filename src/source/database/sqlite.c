/* An SQLite database. The rows of one table or query are read as those of a CSV file are. */
#include "source/format.h"

#if HAVE_SQLITE
#include <math.h>
#include <stdio.h>
#include <stdlib.h>

#include "base/utf8.h"
#include "source/csv/columns.h"
#include "source/database/transaction.h"

#define MAX_SHOWN_TABLES 12

/* Tables come before views. */
#define LIST_TABLES                                                                            \
    "SELECT name, type = 'table' FROM sqlite_master WHERE type IN ('table', 'view') AND name " \
    "NOT LIKE 'sqlite\\_%' ESCAPE '\\' ORDER BY 2 DESC, 1"

struct number_text {
    char text[32];
};

struct sqlite_reader {
    struct transaction transaction;
    sqlite3_stmt *query;
    struct row row;
    struct number_text *numbers; /* one for each column */
    struct csv_columns columns;
};

static bool looks_like_name(const char *query)
{
    return strpbrk(query, " \t\n(*") == NULL;
}

/*
 * Sets *sql to the query for a table that the option names, or for the only one. Else it is NULL.
 */
static bool find_table(struct transaction *transaction, char **sql)
{
    struct reader *reader = transaction->reader;
    const char *wanted = reader->options->query;
    struct error names = {.text = "none"};
    size_t count = 0, tables = 0;
    sqlite3_stmt *list;
    int result;

    if (sqlite3_prepare_v2(transaction->db, LIST_TABLES, -1, &list, NULL) != SQLITE_OK)
        return transaction_fail(transaction);
    for (; (result = sqlite3_step(list)) == SQLITE_ROW; count++) {
        const char *name = (const char *)sqlite3_column_text(list, 0);

        if (name == NULL ||
            (*sql == NULL && (wanted == NULL || sqlite3_stricmp(name, wanted) == 0) &&
             (*sql = sqlite3_mprintf("SELECT * FROM \"%w\"", name)) == NULL))
            break;
        tables += (size_t)sqlite3_column_int(list, 1);
        if (count < MAX_SHOWN_TABLES)
            error_format(&names, "%s%s%s", count > 0 ? names.text : "", count > 0 ? ", " : "",
                         QUOTED(slice_of(name)));
    }
    sqlite3_finalize(list);
    if (result != SQLITE_DONE)
        return result == SQLITE_ROW ? reader_no_memory(reader) : transaction_fail(transaction);
    if (wanted == NULL && tables != 1 && count != 1)
        return error_set(reader->error,
                         "%s: the database has %zu tables and views (%s); set query to the name of "
                         "one, or to a SELECT",
                         reader->path, count, names.text);
    return *sql != NULL || !looks_like_name(wanted) ||
           error_set(reader->error, "%s: there is no table or view %s, but %s; check query",
                     reader->path, QUOTED(slice_of(wanted)), names.text);
}

static bool prepare(struct sqlite_reader *sqlite, const char *sql)
{
    struct transaction *transaction = &sqlite->transaction;
    sqlite3_stmt *second = NULL;
    const char *rest;

    if (sqlite3_prepare_v2(transaction->db, sql, -1, &sqlite->query, &rest) != SQLITE_OK)
        return transaction_fail(transaction);

    bool is_alone =
        sqlite3_prepare_v2(transaction->db, rest, -1, &second, NULL) == SQLITE_OK && second == NULL;
    sqlite3_finalize(second);
    return (is_alone && sqlite3_stmt_readonly(sqlite->query) &&
            sqlite3_column_count(sqlite->query) > 0) ||
           error_set(transaction->reader->error,
                     "%s: query must be one SELECT, which changes nothing; or name a table",
                     transaction->reader->path);
}

static bool begin(struct sqlite_reader *sqlite)
{
    struct reader *reader = sqlite->transaction.reader;
    char *sql = NULL;
    bool prepared = find_table(&sqlite->transaction, &sql);

    /* A stored view may have a string in double quotes. In a query, that is a mistyped column. */
    sqlite3_db_config(sqlite->transaction.db, SQLITE_DBCONFIG_DQS_DML,
                      !prepared || sql != NULL || strchr(reader->options->query, '"') == NULL,
                      NULL);
    prepared = prepared && prepare(sqlite, sql != NULL ? sql : reader->options->query);
    sqlite3_free(sql);
    if (!prepared)
        return false;

    size_t count = (size_t)sqlite3_column_count(sqlite->query);
    if (!row_pad(&sqlite->row, count) ||
        (sqlite->numbers = calloc(count, sizeof *sqlite->numbers)) == NULL)
        return reader_no_memory(reader);
    for (size_t i = 0; i < count; i++) {
        const char *name = sqlite3_column_name(sqlite->query, (int)i);

        if (name == NULL)
            return reader_no_memory(reader);
        sqlite->row.cells[i].text = slice_of(name);
    }
    return csv_columns_choose_by_names(&sqlite->columns, reader, &sqlite->row);
}

static struct slice write_integer(char *out, int64_t number)
{
    out[0] = '-';
    return slice_between(
        out, write_number(out + (number < 0), number < 0 ? -(uint64_t)number : (uint64_t)number));
}

/*
 * Most reals are prices or the like, and printf() would take longer over one than all else that is
 * done with its row. The division rounds as the parsing of these digits would, so it proves them.
 * Returns nothing for any other number.
 */
static struct slice write_short_real(char *out, double number)
{
    for (int64_t scale = 10; scale <= 1000000 && fabs(number) >= 1e-4 && fabs(number) < 1e9;
         scale *= 10) {
        int64_t digits = (int64_t)(fabs(number) * (double)scale + 0.5);

        if ((double)digits / (double)scale != fabs(number))
            continue;
        out[0] = '-';

        /* The fraction keeps its leading zeros behind a 1, which the point then replaces. */
        char *point = write_number(out + (number < 0), (uint64_t)(digits / scale));
        char *end = write_number(point, (uint64_t)(scale + digits % scale));
        *point = '.';
        return slice_between(out, end);
    }
    return SLICE("");
}

/*
 * SQLite's own text has 15 digits, which may be another number. This has as many more as it takes.
 * JSON has no infinity, so that is written as SQLite's JSON has it.
 */
static struct slice write_real(struct number_text *out, double number)
{
    struct slice text = write_short_real(out->text, number);

    if (text.len > 0)
        return text;
    if (isinf(number))
        return number > 0 ? SLICE("9e999") : SLICE("-9e999");

    int digits = 15;
    do
        snprintf(out->text, sizeof out->text, "%.*g", digits++, number);
    while (digits <= 17 && strtod(out->text, NULL) != number);
    if (strpbrk(out->text, ".e") == NULL)
        memcpy(out->text + strlen(out->text), ".0", sizeof ".0");
    return slice_of(out->text);
}

/* Returns false when memory has run out. */
static bool take_cell(sqlite3_value *value, struct number_text *number, struct cell *cell)
{
    int type = sqlite3_value_type(value);

    if (type == SQLITE_INTEGER) {
        *cell =
            (struct cell){write_integer(number->text, sqlite3_value_int64(value)), .json = true};
    } else if (type == SQLITE_FLOAT) {
        *cell = (struct cell){write_real(number, sqlite3_value_double(value)), .json = true};
    } else if (type == SQLITE_NULL) {
        *cell = (struct cell){SLICE(""), .null = true};
    } else {
        const void *data =
            type == SQLITE_TEXT ? sqlite3_value_text(value) : sqlite3_value_blob(value);
        struct slice text = {data != NULL ? data : "", (size_t)sqlite3_value_bytes(value)};

        if (data == NULL && (type == SQLITE_TEXT || text.len > 0))
            return false;
        *cell = (struct cell){text, .bytes = type == SQLITE_BLOB || !utf8_valid(text)};
    }
    return true;
}

static bool read_rows(struct sqlite_reader *sqlite)
{
    struct reader *reader = sqlite->transaction.reader;
    int result;

    for (; (result = sqlite3_step(sqlite->query)) == SQLITE_ROW; reader->line++) {
        for (size_t i = 0; i < sqlite->columns.needed; i++)
            if (!take_cell(sqlite3_column_value(sqlite->query, (int)i), &sqlite->numbers[i],
                           &sqlite->row.cells[i]))
                return reader_no_memory(reader);
        if (!csv_columns_emit(&sqlite->columns, reader, &sqlite->row, reader->line))
            return false;
    }
    return result == SQLITE_DONE || transaction_fail(&sqlite->transaction);
}

/* A file that is being overwritten fails in odd ways, so that error replaces any other. */
static bool read_sqlite(struct reader *reader)
{
    struct sqlite_reader sqlite = {.transaction.reader = reader};
    bool read = transaction_begin(&sqlite.transaction);

    reader->is_utf8 = true; /* Whatever is not, is marked as bytes. */
    if (read) {
        read = begin(&sqlite) && read_rows(&sqlite);
        read = transaction_unchanged(&sqlite.transaction) && read;
    }
    sqlite3_finalize(sqlite.query);
    transaction_end(&sqlite.transaction);
    csv_columns_free(&sqlite.columns);
    row_free(&sqlite.row);
    free(sqlite.numbers);
    return read;
}
#else
static bool read_sqlite(struct reader *reader)
{
    return error_set(
        reader->error,
        "%s: this build of phfd cannot read SQLite; set command = sqlite3 -csv -header {} "
        "'SELECT ...'",
        reader->path);
}
#endif

static enum guess guess(const struct sample *sample)
{
    return slice_starts(sample->bytes, SLICE(SQLITE_MAGIC "\0")) ? GUESS_YES : GUESS_NO;
}

const struct format sqlite_format = {
    .name = "sqlite",
    .binary = true,
    .takes = TAKES_COLUMNS,
    .guess = guess,
    .read = read_sqlite,
};
