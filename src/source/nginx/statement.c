#include "source/nginx/statement.h"

#include "source/escapes.h"

static void advance(struct statement *statement, size_t len)
{
    statement->rest.text = slice_from(statement->rest.text, len);
}

/* Copies one byte or one escape. A backslash before anything else stays, and protects that byte. */
static void copy_char(struct statement *statement)
{
    struct slice text = statement->rest.text;
    size_t len = text.data[0] == '\\' && text.len > 1 ? 2 : 1;
    char meaning = (char)(len == 2 ? escape_meaning(text.data[1], "\"'\\nrt") : 0);

    buf_add(&statement->text,
            meaning != 0 ? (struct slice){&meaning, 1} : (struct slice){text.data, len});
    advance(statement, len);
}

static void copy_bare_word(struct statement *statement)
{
    const struct slice *text = &statement->rest.text;

    for (char before = 0; text->len > 0; copy_char(statement)) {
        char c = text->data[0];

        if (is_blank(c) || c == ';' || (c == '{' && before != '$'))
            return;
        before = c;
    }
}

static bool copy_quoted_word(struct statement *statement)
{
    struct reader *reader = statement->reader;
    const struct slice *text = &statement->rest.text;
    uint64_t line = statement->rest.number;
    char quote = text->data[0];

    for (advance(statement, 1); text->len == 0 || text->data[0] != quote;) {
        if (text->len > 0) {
            copy_char(statement);
            continue;
        }
        buf_add_byte(&statement->text, '\n');
        if (!reader_line(reader, &statement->rest))
            return false;
        if (statement->rest.number == 0 || statement->text.len > MAX_FILE_LINE)
            return reader_fail(reader, line, "quote never closed%s; close it",
                               statement->rest.number == 0 ? "" : " within the limit of 34 MiB");
    }
    advance(statement, 1);
    return text->len == 0 || slice_has(SLICE(" \t;{)"), text->data[0]) ||
           reader_fail(reader, statement->rest.number,
                       "%s follows the closing quote; put the whole word in quotes", QUOTED(*text));
}

/* Moves to the next byte that is neither blank nor in a comment, or to the end of the file. */
static bool skip_space(struct statement *statement)
{
    struct line *rest = &statement->rest;

    while ((rest->text = slice_trim_left(rest->text)).len == 0 || rest->text.data[0] == '#') {
        if (!reader_line(statement->reader, rest))
            return false;
        if (rest->number == 0)
            break;
    }
    return true;
}

static bool finish(struct statement *statement, const size_t ends[MAX_WORDS])
{
    struct reader *reader = statement->reader;
    const char *text = buf_slice(&statement->text).data;

    if (statement->text.failed)
        return reader_no_memory(reader);
    for (size_t i = 0; i < MIN(statement->count, MAX_WORDS); i++)
        statement->words[i] = slice_between(text + (i > 0 ? ends[i - 1] : 0), text + ends[i]);
    if (statement->count > 0 && (statement->end == 0 || statement->end == '}'))
        return reader_fail(reader, statement->line,
                           "the entry %s has no semicolon; add one, or check whether the file is "
                           "truncated",
                           QUOTED(statement->words[0]));
    return true;
}

/* Takes a word that stands for itself, and the blanks after it. It is empty if there is none. */
static struct slice take_simple_word(struct slice *text)
{
    static const bool is_syntax[256] = {[' '] = 1,  ['\t'] = 1, [';'] = 1,  ['{'] = 1, ['}'] = 1,
                                        ['\\'] = 1, ['"'] = 1,  ['\''] = 1, ['#'] = 1};
    struct slice word = {text->data, 0};

    while (word.len < text->len && !is_syntax[(uint8_t)text->data[word.len]])
        word.len++;
    *text = slice_trim_left(slice_from(*text, word.len));
    return word;
}

/* Nearly every statement of a large map is two such words, which need no copy. */
static bool take_simple_entry(struct statement *statement)
{
    struct slice text = statement->rest.text;

    statement->words[0] = take_simple_word(&text);
    statement->words[1] = take_simple_word(&text);
    if (statement->words[1].len == 0 || !slice_starts(text, SLICE(";")))
        return false;
    statement->rest.text = slice_from(text, 1);
    statement->count = 2;
    statement->end = ';';
    return true;
}

bool statement_next(struct statement *statement)
{
    size_t ends[MAX_WORDS] = {0};

    statement->text.len = statement->count = 0;
    while (skip_space(statement)) {
        struct slice text = statement->rest.text;

        if (statement->count == 0)
            statement->line = statement->rest.number;
        if (LIKELY(statement->count == 0 && take_simple_entry(statement)))
            return true;
        if (text.len == 0 || slice_has(SLICE(";{}"), text.data[0])) {
            statement->end = (char)(text.len > 0 ? text.data[0] : 0);
            advance(statement, text.len > 0);
            return finish(statement, ends);
        }
        if (text.data[0] != '"' && text.data[0] != '\'')
            copy_bare_word(statement);
        else if (!copy_quoted_word(statement))
            break;
        if (statement->count < MAX_WORDS)
            ends[statement->count] = statement->text.len;
        else
            statement->text.len = MIN(statement->text.len, ends[MAX_WORDS - 1]);
        statement->count++;
    }
    return false;
}

void statement_free(struct statement *statement)
{
    buf_free(&statement->text);
}
