/*
 * The rules for whole domains in an Adblock list: ||example.com^ and its exception
 * @@||example.com^.
 */
#include "source/format.h"

/*
 * An exception undoes a rule for the same name wherever it stands, so exceptions are emitted last.
 */
struct adblock_reader {
    struct buf exceptions; /* for each: its line number, a space, a "!", its name and a line feed */
};

static bool is_note(struct slice line)
{
    return line.data[0] == '!' || slice_starts(line, SLICE("[Adblock")) ||
           (starts_with_spaced_marker(line, SLICE("#")) && !slice_starts(line, SLICE("##")));
}

/* Returns the name in a rule for a whole domain. For any other rule it is empty. */
static struct slice domain_of(struct slice rule)
{
    if (!slice_starts(rule, SLICE("||")))
        return SLICE("");
    rule = slice_from(rule, 2);

    bool has_separator = slice_has(rule, '^');
    struct slice name = slice_cut(&rule, '^');
    return has_separator && (rule.len == 0 || slice_equal(rule, SLICE("|"))) &&
                   !slice_has(name, '/') && !slice_has(name, '!') && !slice_equal(name, SLICE("*"))
               ? name
               : SLICE("");
}

static bool take_line(struct reader *reader, struct line line, void *context)
{
    struct buf *exceptions = &((struct adblock_reader *)context)->exceptions;
    struct slice rule = slice_trim(line.text);
    bool excepts = slice_starts(rule, SLICE("@@"));
    struct slice name = domain_of(slice_from(rule, excepts ? 2 : 0));

    if (is_note(rule)) {
        reader->info.skipped++;
        return true;
    }
    if (name.len == 0)
        return reader_bad_row(
            reader, line.number,
            "%s is not a rule for a whole domain, such as ||example.com^; remove it", QUOTED(rule));
    if (!excepts)
        return reader_emit(reader, &(struct pair){name, SLICE(""), false}, line.number);
    buf_add_number(exceptions, line.number);
    buf_add(exceptions, SLICE(" !"));
    buf_add(exceptions, name);
    buf_add_byte(exceptions, '\n');
    return !exceptions->failed || reader_no_memory(reader);
}

static bool emit_exceptions(struct reader *reader, struct slice rest)
{
    while (rest.len > 0) {
        struct slice key = slice_cut(&rest, '\n');
        uint64_t line = 0;

        slice_to_number(slice_word(&key), &line);
        if (!reader_emit(reader, &(struct pair){key, SLICE(""), false}, line))
            return false;
    }
    return true;
}

static bool read_adblock(struct reader *reader)
{
    struct adblock_reader adblock = {0};

    reader->info.rules |= RULE_EXCEPTIONS_WIN;

    bool read = reader_each_line(reader, take_line, &adblock) &&
                emit_exceptions(reader, buf_slice(&adblock.exceptions));
    buf_free(&adblock.exceptions);
    return read;
}

static bool is_domain_rule(struct slice line)
{
    line = slice_trim(line);
    return domain_of(slice_from(line, slice_starts(line, SLICE("@@")) ? 2 : 0)).len > 0;
}

static bool is_domain_rule_or_note(struct slice line)
{
    return is_domain_rule(line) || is_note(slice_trim(line));
}

static enum guess guess(const struct sample *sample)
{
    if (sample_wants_columns(sample))
        return GUESS_NO;
    return slice_starts(sample->bytes, SLICE("[Adblock")) ||
                   (sample_count_lines(sample, is_domain_rule).matching > 0 &&
                    most_lines_match(sample_count_lines(sample, is_domain_rule_or_note)))
               ? GUESS_YES
               : GUESS_NO;
}

const struct format adblock_format = {
    .name = "adblock",
    .match = "domain",
    .duplicates = DUPLICATES_LAST,
    .guess = guess,
    .read = read_adblock,
};
