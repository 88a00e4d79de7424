#include "source/emit.h"

#include "base/utf8.h"
#include "source/advice/inspect.h"
#include "source/escapes.h"

static bool may_hold_bytes(const struct reader *reader)
{
    return !reader->is_utf8 || reader_unescapes(reader);
}

static NO_INLINE bool check_row(struct reader *reader, const struct pair *pair, uint64_t line)
{
    return reader_check_text(reader, pair->key, line) &&
           reader_check_text(reader, pair->value, line);
}

static NO_INLINE bool emit_with_care(struct reader *reader, struct pair pair, uint64_t line)
{
    const struct source_options *options = reader->options;

    if (options->trim_keys == CHOICE_YES)
        pair.key = utf8_trim_invisible(pair.key);
    if (options->passed != NULL)
        return reader_hand_on(reader, &pair, line);
    if (pair.key.len == 0)
        return reader_bad_row(reader, line, "empty key; give the row a key, or remove it");
    if (pair.key.len > MAX_KEY)
        return reader_bad_row(
            reader, line, "the key has %zu bytes, over the limit of 4 KiB; check format and key",
            pair.key.len);
    if (pair.value.len > MAX_VALUE)
        return reader_bad_row(reader, line,
                              "the value of %s has %zu bytes, over the limit of 16 MiB; shorten it",
                              QUOTED(pair.key), pair.value.len);
    if (pair.json && may_hold_bytes(reader) && !utf8_valid(pair.value))
        return reader_fail(reader, line,
                           "a JSON value cannot hold bytes that are not UTF-8; set encoding to the "
                           "file's own, or value to one column");
    inspect_row(reader, &pair, line);
    if (pair.value.len == 0 && options->empty_value != NULL)
        pair.value = slice_of(options->empty_value);
    return reader_hand_on(reader, &pair, line);
}

/* Most rows need none of that care, and this is the test that every row pays for. */
bool reader_emit(struct reader *reader, const struct pair *pair, uint64_t line)
{
    if (reader->checks_rows && !(is_ascii(pair->key) && is_ascii(pair->value)) &&
        !check_row(reader, pair, line))
        return false;
    if (UNLIKELY(pair->key.len - 1 >= MAX_KEY || inspect_wants(reader, pair->key)) ||
        (UNLIKELY(pair->value.len - 1 >= MAX_VALUE) &&
         (pair->value.len > 0 || reader->options->empty_value != NULL)) ||
        (pair->json && may_hold_bytes(reader)))
        return emit_with_care(reader, *pair, line);
    return reader_hand_on(reader, pair, line);
}

bool reader_emit_text(struct reader *reader, struct pair pair, uint64_t line, struct buf *spare)
{
    if (!reader_unescapes(reader))
        return reader_emit(reader, &pair, line);
    if (!check_row(reader, &pair, line))
        return false;
    spare->len = 0;
    if (!escape_is_null(pair.key))
        escape_decode(pair.key, spare);

    size_t key_len = spare->len;
    pair.json = escape_is_null(pair.value);
    escape_decode(pair.json ? SLICE("null") : pair.value, spare);
    if (spare->failed)
        return reader_no_memory(reader);
    pair.key = (struct slice){buf_slice(spare).data, key_len};
    pair.value = slice_from(buf_slice(spare), key_len);
    return reader_emit(reader, &pair, line);
}
