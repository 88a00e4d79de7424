/* Each line is a key with an empty value. */
#include "source/format.h"

static bool take_line(struct reader *reader, struct line line, void *context)
{
    struct slice key = reader_trims(reader) ? slice_trim(line.text) : line.text;

    (void)context;
    if (reader->guessed && (is_comment(key) || has_blank(slice_trim(key))))
        return reader_fail(reader, line.number,
                           "the file starts as a list, but this line reads as text; set format to "
                           "one of them");
    return reader_emit(reader, &(struct pair){key, SLICE(""), false}, line.number);
}

static bool read_list(struct reader *reader)
{
    return reader_each_line(reader, take_line, NULL);
}

/* Any text that is nothing else is a list. */
static enum guess guess(const struct sample *sample)
{
    (void)sample;
    return GUESS_YES;
}

const struct format list_format = {
    .name = "list",
    .extensions = ".list .lst",
    .guess = guess,
    .read = read_list,
};
