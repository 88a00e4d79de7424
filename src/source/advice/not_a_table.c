#include "base/json.h"
#include "base/utf8.h"
#include "source/advice/signs.h"
#include "source/sample.h"

#define EXPORT "export it as CSV"
#define REPACK "unpack it, use gzip or zstd, or set command to a program that unpacks it"
#define NESTED "if it lies in another archive, unpack that one first"

#define KIND(offset, magic, what, remedy)       \
    {                                           \
        offset, SLICE_INIT(magic), what, remedy \
    }

static const struct {
    size_t offset;
    struct slice magic;
    const char *what;
    const char *remedy;
} kinds[] = {
    KIND(0, "PK\3\4", "a zip archive or a spreadsheet", NESTED),
    KIND(0, "\xd0\xcf\x11\xe0", "an Excel .xls or another Office document", EXPORT),
    KIND(0, "%PDF-1.", "a PDF document", EXPORT),
    KIND(0, "{\\rtf1", "a rich-text document", "save it as plain text, or " EXPORT),
    KIND(0, "<?xml ", "an XML document", EXPORT),
    KIND(0, "SQLite format 3\0", "an SQLite database", "set format = sqlite"),
    KIND(0, "PAR1\x15", "a Parquet file", "set format = parquet"),
    KIND(12, "\x61\x15\x06\0", "a Berkeley DB file", "name the text that it was made from"),
    KIND(0, "\x89PNG", "a PNG image", "name a table, or " EXPORT),
    KIND(0, "\177ELF", "a program", "name a table, or " EXPORT),
    KIND(4, "1AY&SY", "compressed twice", "unpack it once"),
    KIND(0, "\3757zXZ\0", "compressed twice", "unpack it once"),
    KIND(0, "7z\xbc\xaf", "a 7-Zip archive", REPACK),
    KIND(0, "\x1f\x8b", "compressed twice", "unpack it once"),
    KIND(257, "ustar\0", "a tar archive", NESTED),
    KIND(257, "ustar  \0", "a tar archive", NESTED),
};

/*
 * If a format is named, a tag with text after it is a row. A page has another tag there, or a line
 * break.
 */
static bool is_web_page(struct slice start, bool has_format)
{
    start = skip_json_space(start);
    if (start.len <= 6 || !slice_is_one_of((struct slice){start.data, 5}, "<html <!doc"))
        return false;
    slice_cut(&start, '>');
    while (slice_starts(start, SLICE(" ")))
        start = slice_from(start, 1);
    return !has_format || start.len == 0 || slice_has(SLICE("<\r\n"), start.data[0]);
}

bool refuse_known_binary(struct slice start, bool has_format, struct error *error)
{
    if (is_web_page(start, has_format))
        return error_set(error, "this file is a web page; check the download, or " EXPORT);
    for (size_t i = 0; i < COUNT_OF(kinds); i++)
        if (start.len > kinds[i].offset &&
            slice_starts(slice_from(start, kinds[i].offset), kinds[i].magic))
            return error_set(error, "this file is %s; %s", kinds[i].what, kinds[i].remedy);
    return true;
}

/* A NUL here and there in good UTF-8 is data. */
bool refuse_unknown_binary(struct slice start, struct error *error)
{
    size_t zeros = 0;

    for (size_t i = 0; i < start.len; i++)
        zeros += start.data[i] == 0;
    if (zeros == 0 ||
        ((zeros == 1 || 4 * zeros < start.len) && utf8_valid_len(start) + UTF8_MAX > start.len))
        return true;
    return error_set(error, "this is a binary file, or UTF-16 without a byte-order mark; " EXPORT
                            ", or set encoding, for example to utf-16le or bytes");
}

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
