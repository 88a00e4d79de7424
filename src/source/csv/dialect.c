#include "source/csv/dialect.h"

struct dialect dialect_for(const struct sample *sample, struct slice delimiter,
                           enum quoting quoting)
{
    const struct source_options *options = sample->options;
    bool escapes = options->escapes == CHOICE_YES;

    if (options->delimiter != NULL)
        delimiter = slice_of(options->delimiter);
    if (slice_equal(delimiter, SLICE(DELIMITER_BLANKS)))
        delimiter.len = 0;

    /* The databases that write escapes between tabs write no quotes. */
    if (escapes && slice_equal(delimiter, SLICE("\t")))
        quoting = QUOTING_NONE;
    if (options->quotes != CHOICE_UNSET)
        quoting = options->quotes == CHOICE_YES ? QUOTING_RFC4180 : QUOTING_NONE;

    struct dialect dialect = {delimiter, quoting, options->trim != CHOICE_NO, .escapes = escapes,
                              .is_ragged = options->ragged == CHOICE_YES};
    if (sample->comments != NULL)
        dialect.comments = *sample->comments;
    return dialect;
}

bool dialect_may_be_comment(const struct dialect *dialect, struct slice text)
{
    if (!slice_starts(text, SLICE("#")))
        return false;

    struct slice line = sample_take_line(&text);
    if (starts_with_spaced_prefix(line, SLICE("#")))
        return true;
    return dialect->delimiter.len > 0 ? !slice_contains(line, dialect->delimiter)
                                      : !has_blank(line);
}

struct quoted delimiter_name(struct slice delimiter)
{
    if (delimiter.len == 0)
        return quote_slice(SLICE(DELIMITER_BLANKS));
    return quote_slice(slice_equal(delimiter, SLICE("\t")) ? SLICE("tab") : delimiter);
}
