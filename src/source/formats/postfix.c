/* The source of a Postfix lookup table, as postmap(1) reads it. */
#include "source/format.h"

/* A line and those that continue it. */
struct entry {
    struct buf text;
    uint64_t line;
};

/* A key may have blanks inside quotes or after a backslash. It keeps both as they are written. */
static size_t key_length(struct slice text, bool *quote_open)
{
    size_t len = 0;

    for (*quote_open = false; len < text.len && (*quote_open || !is_blank(text.data[len])); len++) {
        if (text.data[len] == '"')
            *quote_open = !*quote_open;
        else if (text.data[len] == '\\' && len + 1 < text.len)
            len++;
    }
    return len;
}

static bool finish_entry(struct reader *reader, struct entry *entry)
{
    struct slice text = buf_slice(&entry->text);
    bool quote_open;
    struct slice key = {text.data, key_length(text, &quote_open)};
    struct slice value = slice_trim(slice_from(text, key.len));

    if (entry->line == 0)
        return true;
    if (entry->text.failed)
        return reader_no_memory(reader);
    if (quote_open)
        return reader_fail(reader, entry->line, "quote never closed in the key; close it");
    if (value.len == 0)
        return reader_fail(reader, entry->line,
                           "the key %s has no value; give it one, or set format = text",
                           QUOTED(key));
    entry->text.len = 0;
    return reader_emit(reader, &(struct pair){key, value, false}, entry->line);
}

static bool take_line(struct reader *reader, struct line line, void *context)
{
    struct entry *entry = context;

    if (is_comment(line.text)) {
        reader->info.skipped++;
        return true;
    }
    if (!is_blank(line.text.data[0])) {
        if (!finish_entry(reader, entry))
            return false;
        entry->line = line.number;
    } else if (entry->line == 0) {
        return reader_fail(reader, line.number,
                           "this line is indented but continues none; unindent it");
    }
    if (entry->text.len + line.text.len > MAX_FILE_LINE)
        return reader_fail(
            reader, entry->line,
            "with those that continue it, this line passes the limit of 34 MiB; check "
            "their indentation");
    buf_add(&entry->text, line.text);
    return true;
}

static bool read_postfix(struct reader *reader)
{
    struct entry entry = {0};
    bool read = reader_each_line(reader, take_line, &entry) && finish_entry(reader, &entry);

    buf_free(&entry.text);
    return read;
}

const struct format postfix_format = {
    .name = "postfix",
    .extensions = ".postfix",
    .folds_case = true,
    .read = read_postfix,
};
