/* One JSON document. */
#include "base/json.h"
#include "source/format.h"
#include "source/json/document.h"

static bool read_json(struct reader *reader)
{
    return json_read_document(reader, false);
}

static enum guess guess(const struct sample *sample)
{
    struct slice text = skip_json_space(sample->bytes);

    if (text.len < 2 || (text.data[0] != '{' && text.data[0] != '['))
        return GUESS_NO;

    /* A line of text may also start with a bracket, as a GUID or an IPv6 address does. */
    struct slice inside = skip_json_space(slice_from(text, 1));
    return inside.len == 0 || slice_has(SLICE("\"{}[]"), inside.data[0]) ? GUESS_YES : GUESS_NO;
}

const struct format json_format = {
    .name = "json",
    .extensions = ".json",
    .takes = TAKES_COLUMNS | TAKES_COMMENTS,
    .guess = guess,
    .read = read_json,
};
