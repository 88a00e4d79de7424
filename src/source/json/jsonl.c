#include "base/scan.h"
#include "source/format.h"
#include "source/json/record.h"

bool jsonl_read(struct reader *reader)
{
    struct json_records records = {.scan.reader = reader, .selector.reader = reader};
    int next;
    bool going;

    reader->checks_rows = false; /* base64 may stand for any bytes */
    while ((going = json_peek(&records.scan, &next)) && next != JSON_END)
        if (!(going = json_take_record(&records, 0, NULL)))
            break;
    going = going && selector_finish(&records.selector);
    json_records_free(&records);
    return going;
}

/* A whole object on the first line, and another on the next; or a lone record with a key. */
static enum guess guess(const struct sample *sample)
{
    struct slice text = skip_json_space(sample->bytes);
    struct slice first =
        slice_trim(slice_between(text.data, scan_line_end_or(text.data, slice_end(text), '\n')));
    struct slice rest = skip_json_space(slice_from(text, first.len));

    if (!slice_starts(first, SLICE("{")) ||
        !slice_starts(skip_json_space(slice_from(first, 1)), SLICE("\"")) ||
        sample->options->records != NULL)
        return GUESS_NO;
    if (rest.len > 0)
        return slice_end(first)[-1] == '}' && rest.data[0] == '{' ? GUESS_YES : GUESS_NO;
    return options_key_list(sample->options) != NULL || slice_starts(first, SLICE("{\"key\":")) ||
                   slice_starts(first, SLICE("{\"key_base64\":"))
               ? GUESS_YES
               : GUESS_NO;
}

bool jsonl_is_likely(const struct reader *reader)
{
    struct sample sample = sample_of(reader);

    return guess(&sample) == GUESS_YES;
}

const struct format jsonl_format = {
    .name = "jsonl",
    .extensions = ".jsonl .ndjson",
    .takes = TAKES_COLUMNS | TAKES_COMMENTS,
    .guess = guess,
    .read = jsonl_read,
};
