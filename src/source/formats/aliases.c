/*
 * A mail server's aliases, as postalias(1) reads them. It splits each entry into the tokens of
 * RFC 822, and writes the value out again with its own spacing and quoting.
 */
#include "source/format.h"

#define OPERATORS SLICE("|%!\"(),.:;<>@[\\]")

enum token_kind {
    TOKEN_NONE,
    TOKEN_OPERATOR,
    TOKEN_ATOM,
    TOKEN_QUOTED,
    TOKEN_LITERAL, /* in square brackets */
    TOKEN_COMMENT, /* in round brackets */
};

struct aliases_reader {
    struct slice rest;
    enum token_kind kind;
    struct buf token; /* without its quotes, square brackets and escapes */
    struct buf row;   /* the key, and then the value */
};

static bool is_special(char c)
{
    return (uint8_t)c <= ' ' || c == 0x7f || slice_has(OPERATORS, c);
}

static char take_byte(struct slice *text)
{
    char c = text->data[0];

    *text = slice_from(*text, 1);
    return c;
}

/* Takes bytes up to and including `close`. If that is 0, it takes them up to the end of an atom. */
static void collect(struct aliases_reader *aliases, char close)
{
    struct slice *rest = &aliases->rest;

    while (rest->len > 0) {
        char c = rest->data[0];

        if (close == 0 && c != '\\' && (is_blank(c) || slice_has(OPERATORS, c)))
            return;
        take_byte(rest);
        if ((close != 0 && c == close) || (c == '\\' && rest->len == 0))
            return;
        if (c == '\\')
            c = take_byte(rest);
        if (close == 0 && is_special(c))
            aliases->kind = TOKEN_QUOTED;
        buf_add_byte(&aliases->token, (char)(is_blank(c) ? ' ' : c));
    }
}

/* Comments nest, and are kept as they are written. */
static void collect_comment(struct aliases_reader *aliases)
{
    struct slice *rest = &aliases->rest;
    size_t depth = 0;

    do {
        char c = take_byte(rest);

        buf_add_byte(&aliases->token, (char)(is_blank(c) ? ' ' : c));
        if (c == '\\' && rest->len > 0)
            buf_add_byte(&aliases->token, take_byte(rest));
        depth += c == '(';
        depth -= c == ')';
    } while (depth > 0 && rest->len > 0);
}

static bool next_token(struct aliases_reader *aliases)
{
    aliases->rest = slice_trim_left(aliases->rest);
    aliases->token.len = 0;
    if (aliases->rest.len == 0)
        return false;

    char first = aliases->rest.data[0];
    if (first == '(') {
        aliases->kind = TOKEN_COMMENT;
        collect_comment(aliases);
    } else if (first == '"' || first == '[') {
        aliases->kind = take_byte(&aliases->rest) == '"' ? TOKEN_QUOTED : TOKEN_LITERAL;
        collect(aliases, first == '"' ? '"' : ']');
    } else if (first != '\\' && slice_has(OPERATORS, first)) {
        aliases->kind = TOKEN_OPERATOR;
        buf_add_byte(&aliases->token, take_byte(&aliases->rest));
    } else {
        aliases->kind = TOKEN_ATOM;
        collect(aliases, 0);
    }
    return true;
}

static bool is_operator(const struct aliases_reader *aliases, char c)
{
    return aliases->kind == TOKEN_OPERATOR &&
           slice_equal(buf_slice(&aliases->token), (struct slice){&c, 1});
}

/* A key is stored bare, as a mail server asks for it. A value keeps the quotes that it needs. */
static void add_token(struct aliases_reader *aliases, bool in_value)
{
    struct slice token = buf_slice(&aliases->token);
    bool is_literal = aliases->kind == TOKEN_LITERAL;
    bool is_enclosed = is_literal || (in_value && aliases->kind == TOKEN_QUOTED);

    if (is_enclosed)
        buf_add_byte(&aliases->row, is_literal ? '[' : '"');
    for (size_t i = 0; i < token.len; i++) {
        if (is_enclosed && in_value &&
            (token.data[i] == '\\' || (token.data[i] == '"' && !is_literal)))
            buf_add_byte(&aliases->row, '\\');
        buf_add_byte(&aliases->row, token.data[i]);
    }
    if (is_enclosed)
        buf_add_byte(&aliases->row, is_literal ? ']' : '"');
}

/* Adds the tokens of the value, or those of the key. Returns false if the key has no colon. */
static bool add_tokens(struct aliases_reader *aliases, bool in_value)
{
    enum token_kind before = TOKEN_NONE;

    while (next_token(aliases)) {
        if (!in_value && (is_operator(aliases, ':') || is_operator(aliases, ',')))
            return is_operator(aliases, ':');
        if ((before != TOKEN_NONE && is_operator(aliases, '<')) ||
            (before > TOKEN_OPERATOR && aliases->kind > TOKEN_OPERATOR))
            buf_add_byte(&aliases->row, ' ');
        add_token(aliases, in_value);
        before = aliases->kind;
        if (is_operator(aliases, ',')) {
            buf_add_byte(&aliases->row, ' ');
            before = TOKEN_NONE;
        }
    }
    return in_value;
}

/* The bytes from the start that are written out as they stand, whatever tokens they make. */
static size_t count_verbatim(struct slice text, bool in_value)
{
    static const bool is_respelt[256] = {
        ['"'] = 1, ['('] = 1, ['['] = 1, ['<'] = 1, ['\\'] = 1, [','] = 1, [':'] = 1, [0x7f] = 1};
    size_t len = 0;

    for (;;) {
        while (len < text.len && (uint8_t)text.data[len] > ' ' &&
               !is_respelt[(uint8_t)text.data[len]])
            len++;
        if (!in_value || len + 2 >= text.len || text.data[len] != ',' || text.data[len + 1] != ' ')
            return len;
        len += 2;
    }
}

static bool take_entry(struct reader *reader, struct line line, void *context)
{
    struct aliases_reader *aliases = context;
    struct slice name = {line.text.data, count_verbatim(line.text, false)};
    struct slice value = slice_trim(slice_from(line.text, MIN(name.len + 1, line.text.len)));

    if (LIKELY(value.len > 0 && *slice_end(name) == ':' &&
               count_verbatim(value, true) == value.len))
        return reader_emit(reader, &(struct pair){name, value, false}, line.number);
    aliases->rest = line.text;
    aliases->row.len = 0;
    if (!add_tokens(aliases, false))
        return reader_bad_row(reader, line.number, "cannot read %s; write name: address, ...",
                              QUOTED(line.text));

    size_t key_len = aliases->row.len;
    add_tokens(aliases, true);
    if (aliases->row.failed || aliases->token.failed)
        return reader_no_memory(reader);

    struct slice row = buf_slice(&aliases->row);
    struct pair pair = {{row.data, key_len}, slice_from(row, key_len), false};
    if (pair.value.len == 0 && reader->options->empty_value == NULL)
        return reader_bad_row(reader, line.number,
                              "the alias %s has no address; give it one, or set empty-value",
                              QUOTED(pair.key));
    return reader_emit(reader, &pair, line.number);
}

static bool read_aliases(struct reader *reader)
{
    struct aliases_reader aliases = {0};
    bool read = reader_each_logical_line(reader, take_entry, &aliases);

    buf_free(&aliases.token);
    buf_free(&aliases.row);
    return read;
}

static bool is_entry(struct slice line)
{
    struct slice name = slice_trim(slice_cut(&line, ':'));

    return line.len > 0 && (!has_blank(name) || name.data[0] == '"') && !slice_has(name, '=') &&
           !slice_has(name, ',');
}

static bool is_alias_line(struct slice line)
{
    return is_blank(line.data[0]) || is_entry(line);
}

/* Other files have this name too, such as a shell's. */
static enum guess guess(const struct sample *sample)
{
    return path_ends_with(sample->path, "aliases") && !sample_wants_columns(sample) &&
                   is_entry(sample_first_row(sample)) &&
                   most_lines_match(sample_count_lines(sample, is_alias_line))
               ? GUESS_YES
               : GUESS_NO;
}

const struct format aliases_format = {
    .name = "aliases",
    .takes = TAKES_COMMENTS,
    .comments = HASH_COMMENTS,
    .fold = FOLD_UNICODE,
    .duplicates = DUPLICATES_FIRST,
    .guess = guess,
    .read = read_aliases,
};
