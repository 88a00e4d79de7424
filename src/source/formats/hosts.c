/* hosts(5), read from name to address: each name on a line is a key. */
#include "match/address.h"
#include "source/format.h"

/* An address may have a zone, as in fe80::1%lo0. */
static bool is_host_address(struct slice word)
{
    return is_ip_address(slice_cut(&word, '%'));
}

static bool take_line(struct reader *reader, struct line line, void *context)
{
    struct slice rest = comment_strip(&reader->comments, line.text);

    (void)context;
    if (slice_equal(reader->comments.marker, SLICE("#"))) /* here it needs no blank before it */
        rest = slice_cut(&rest, '#');

    struct slice address = take_word(&rest);
    if (!is_host_address(address))
        return reader_bad_row(reader, line.number,
                              "%s is not an address; write an address and then its names",
                              QUOTED(address));
    if (slice_trim_left(rest).len == 0)
        return reader_bad_row(reader, line.number, "the address %s has no name; give it one",
                              QUOTED(address));
    for (struct slice name; (name = take_word(&rest)).len > 0;)
        if (!reader_emit(reader, &(struct pair){name, address, false}, line.number))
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
    if (sample_wants_columns(sample) || sample->options->duplicates != NULL ||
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
