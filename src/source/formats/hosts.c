/* hosts(5), read from name to address: each name on a line is a key. */

#include "source/format.h"
#include "table/kinds/address.h"

bool hosts_is_address(struct slice word)
{
    return slice_equal(word, SLICE("0.0.0.0")) ||
           (word.len > 0 && word.len < MAX_ADDRESS_TEXT + 16 &&
            (is_digit(word.data[0]) || slice_has(word, ':')) &&
            is_ip_address(slice_cut(&word, '%')));
}

bool hosts_is_preamble(struct slice name)
{
    if (slice_has(name, '.'))
        return slice_equal(name, SLICE("0.0.0.0")) ||
               slice_equal_nocase(name, SLICE("localhost.localdomain"));
    return slice_starts(name, SLICE("ip6-")) ||
           slice_is_one_of(name, "localhost local broadcasthost localhost4 localhost6");
}

static bool take_line(struct reader *reader, struct line line, void *context)
{
    struct slice rest = comment_strip(&reader->comments, line.text);

    (void)context;
    if (slice_equal(reader->comments.prefix, SLICE("#"))) /* here it needs no blank before it */
        rest = slice_cut(&rest, '#');

    struct slice address = take_word(&rest);
    if (!hosts_is_address(address))
        return reader_bad_row(reader, line.number,
                              "%s is not an address; write an address and then its names",
                              QUOTED(address));
    if (slice_trim_left(rest).len == 0)
        return reader_bad_row(reader, line.number, "the address %s has no name; give it one",
                              QUOTED(address));

    /* Where a name covers those below it, `local` would answer for the whole of that domain. */
    for (struct slice name; (name = take_word(&rest)).len > 0;)
        if (!(reader_wants_patterns(reader) && hosts_is_preamble(name)) &&
            !reader_emit(reader, &(struct pair){name, address, false}, line.number))
            return false;
    return true;
}

static bool read_hosts(struct reader *reader)
{
    return reader_each_line(reader, take_line, NULL);
}

static bool blocks_with(struct slice line, const char *addresses)
{
    return slice_is_one_of(take_word(&line), addresses) && take_word(&line).len > 0;
}

static bool blocks_with_zeros(struct slice line)
{
    return blocks_with(line, "0.0.0.0");
}

static bool blocks_with_loopback(struct slice line)
{
    return blocks_with(line, "127.0.0.1");
}

static bool blocks_name(struct slice line)
{
    return blocks_with(line, "0.0.0.0 127.0.0.1 :: ::1");
}

/*
 * Only a block list is recognised. Any other such file may be meant from address to names, and
 * must not change its direction on the day that an address happens to be listed twice.
 */
static enum guess guess(const struct sample *sample)
{
    if (sample_wants_columns(sample) || sample->options->duplicates != 0 ||
        options_take_ranges(sample->options) ||
        !most_lines_match(sample_count_lines(sample, blocks_name)))
        return GUESS_NO;
    return sample_count_lines(sample, blocks_with_zeros).matching > 1 ||
                   sample_count_lines(sample, blocks_with_loopback).matching > 1
               ? GUESS_YES
               : GUESS_NO;
}

const struct format hosts_format = {
    .name = "hosts",
    .takes = TAKES_COMMENTS,
    .comments = HASH_COMMENTS,
    .fold = FOLD_ASCII,
    .duplicates = DUPLICATES_FIRST,
    .guess = guess,
    .read = read_hosts,
};
