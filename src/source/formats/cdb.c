/*
 * Bernstein's constant database: a directory of 256 hash tables, the records, then the tables. Only
 * the records matter here. They are streamed, where libcdb would map the file and die of SIGBUS if
 * someone cut it short. In errors, the line is the record's number.
 */
#include "source/format.h"
#include "source/io/decode.h"

#define DIRECTORY_SIZE 2048
#define PAIR_SIZE 8 /* two 32-bit numbers: a directory row, a record's lengths, a table's slot */

/* Where the last table ends, or 0 if they do not lie end to end. */
static uint64_t declared_size(struct slice start)
{
    if (start.len < DIRECTORY_SIZE || load32(start.data) < DIRECTORY_SIZE)
        return 0;

    uint64_t position = load32(start.data);
    for (const char *row = start.data; row < start.data + DIRECTORY_SIZE; row += PAIR_SIZE) {
        if (load32(row) != position)
            return 0;
        position += (uint64_t)load32(row + 4) * PAIR_SIZE;
    }
    return position;
}

static enum guess guess(const struct sample *sample)
{
    return declared_size(sample->bytes) > 0 ? GUESS_YES : GUESS_NO;
}

static bool need(struct reader *reader, size_t len)
{
    return reader_fill(reader, len) &&
           (window_peek(&reader->window).len >= len ||
            reader_fail(reader, reader->line,
                        "the cdb file is truncated; copy the whole of it again"));
}

static bool is_c_string(struct slice text)
{
    return text.len > 0 && strnlen(text.data, text.len) == text.len - 1;
}

/* Postfix ends every key and value with a NUL that is no part of it. The first record tells. */
static bool strip_terminators(struct reader *reader, struct pair *pair, bool *terminated)
{
    bool strings = is_c_string(pair->key) && is_c_string(pair->value);

    if (reader->line == 1 && strings && !is_bytes(reader->options->encoding)) {
        *terminated = true;
        reader_note(reader, 0,
                    "dropped the NUL that ends each key and value; encoding = bytes keeps it");
    }
    if (!*terminated)
        return true;
    pair->key.len--;
    pair->value.len--;
    return strings || reader_fail(reader, reader->line,
                                  "earlier records end with a NUL and this one does not; set "
                                  "encoding = bytes to keep every byte");
}

static bool take_record(struct reader *reader, uint64_t *left, bool *terminated)
{
    if (!need(reader, PAIR_SIZE))
        return false;

    size_t key_len = load32(window_peek(&reader->window).data);
    size_t value_len = load32(window_peek(&reader->window).data + 4);
    size_t size = PAIR_SIZE + key_len + value_len;
    if (size > *left)
        return reader_fail(reader, reader->line,
                           "this cdb record is damaged; build the file again");
    if (key_len > MAX_KEY + 1 || value_len > MAX_VALUE + 1)
        return reader_fail(reader, reader->line,
                           "this record passes the limit of 4 KiB for a key or 16 MiB for a value");
    if (!need(reader, size))
        return false;

    const char *key = window_peek(&reader->window).data + PAIR_SIZE;
    struct pair pair = {{key, key_len}, {key + key_len, value_len}, false};
    window_take(&reader->window, size);
    *left -= size;
    return strip_terminators(reader, &pair, terminated) &&
           reader_emit(reader, &pair, reader->line++);
}

/* Reading to the end shows that the file is whole, and lets gzip check its sum. */
static bool skip_tables(struct reader *reader, uint64_t size)
{
    while (size > 0) {
        size_t step = MIN(size, WINDOW_STEP);

        if (!need(reader, step))
            return false;
        window_take(&reader->window, step);
        size -= step;
    }
    return reader_fill(reader, 1);
}

static bool read_cdb(struct reader *reader)
{
    const char *encoding = reader->options->encoding;

    if (encoding != NULL && !is_bytes(encoding) && !slice_is_one_of(slice_of(encoding), "UTF-8"))
        return reader_fail(reader, 1, "a cdb file is served byte for byte; remove encoding");
    if (!reader_fill(reader, DIRECTORY_SIZE))
        return false;

    struct slice start = window_peek(&reader->window);
    uint64_t size = declared_size(start);
    bool terminated = false;

    if (size == 0)
        return reader_fail(reader, 1, "this is not a cdb file, or it is truncated; check format");

    uint64_t records_end = load32(start.data);
    window_take(&reader->window, DIRECTORY_SIZE);
    for (uint64_t left = records_end - DIRECTORY_SIZE; left > 0;)
        if (!take_record(reader, &left, &terminated))
            return false;
    return skip_tables(reader, size - records_end);
}

const struct format cdb_format = {
    .name = "cdb",
    .extensions = ".cdb",
    .binary = true,
    .guess = guess,
    .read = read_cdb,
};
