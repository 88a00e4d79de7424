/* One YAML document. It is turned into JSON as it is read, and so has the same rules. */
#include "source/format.h"
#include "source/json/record.h"

static bool read_yaml(struct reader *reader)
{
    if (!yaml_convert_window(&reader->window, reader->error))
        return error_prefix(reader->error, "%s: ", reader->path);
    reader->is_utf8 = true;
    return json_read_document(reader, true);
}

static enum guess guess(const struct sample *sample)
{
    struct slice line = sample_first_row(sample);

    if (sample->options->delimiter != NULL)
        return GUESS_NO;
    return line.len == 0 || slice_has(SLICE("-{[%?&!"), line.data[0]) ||
                   slice_end(line)[-1] == ':' || slice_contains(line, SLICE(": ")) ||
                   slice_contains(line, SLICE(":\t"))
               ? GUESS_YES
               : GUESS_NO;
}

const struct format yaml_format = {
    .name = "yaml",
    .usual_extensions = ".yaml .yml",
    .takes = TAKES_COLUMNS,
    .guess = guess,
    .read = read_yaml,
};
