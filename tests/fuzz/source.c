/*
 * One file format, or "auto" for detection, unpacking and decoding. The first byte picks options.
 */
#include "fuzz.h"

#include "base/limits.h"
#include "base/utf8.h"
#include "source/source.h"

static bool check_row(void *context, const struct pair *pair, uint64_t line, struct error *error)
{
    bool is_text = *(bool *)context;

    (void)error;
    assert(line > 0 && pair->key.len > 0 && pair->key.len <= MAX_KEY);
    assert(!pair->json || (pair->value.len > 0 && pair->value.data[0] != '"'));
    assert(!pair->json || utf8_valid(pair->value));
    assert(!is_text || (utf8_valid(pair->key) && utf8_valid(pair->value)));
    return true;
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    enum {
        IP = 2,
        DOMAIN = 4
    };
    static const struct source_options choices[] = {
        {0},
        {.header = CHOICE_YES},
        {.key = "id"},
        {.key = "id", .value = "a,b"},
        {.key = "2", .value = "1", .delimiter = ";"},
        {.quotes = CHOICE_YES, .trim = CHOICE_NO},
        {.quotes = CHOICE_NO},
        {.records = "a.b", .key = "id"},
        {.value = "a"},
        {.comments = "//", .escapes = CHOICE_YES, .skips_bad_rows = CHOICE_YES},
        {.comments = "#", .delimiter = "=>", .empty_value = "x"},
        {.comments = "no", .trim_keys = CHOICE_YES, .ragged = CHOICE_YES},
        {.delimiter = DELIMITER_BLANKS, .key = "2", .value = "1", .comments = "#"},
        {.skips_bad_rows = CHOICE_YES},
        {.match = IP, .key = "1,2"},
        {.match = DOMAIN},
        {.key = "id", .types = "a:number,b:json"},
        {.types = "2:boolean,3:json"},
        {.encoding = "bytes"},
        {.encoding = "windows-1252"},
        {.encoding = "utf-16le"},
    };
    struct progress progress = {0};
    struct error error = {0};

    if (size == 0)
        return 0;

    struct source_options options = choices[data[0] % COUNT_OF(choices)];
    struct memory_file file = memory_file((struct slice){(const char *)data + 1, size - 1});
    options.spooling.max_size = MIB;
    for (unsigned i = 0; source_format_name(i) != NULL; i++)
        if (strcmp(source_format_name(i), fuzz_target()) == 0)
            options.format = i + 1;
    assert(match_at(IP - 1) == &ip_match && match_at(DOMAIN - 1) == &domain_match);

    struct source *source = source_open(file.path, NULL, &options, &progress, &error);
    bool good = source != NULL;
    if (good && strcmp(source_info(source)->format, "snapshot") != 0) {
        const struct source_info *info = source_info(source);
        /* JSON and YAML can carry any bytes in base64, and so can an escape. */
        bool is_text =
            strcmp(info->encoding, "bytes") != 0 &&
            !slice_is_one_of(slice_of(info->format), "json jsonl yaml mmdb sqlite parquet") &&
            options.escapes != CHOICE_YES;

        good = source_read(source, check_row, &is_text, &error);
    }
    assert(good || (slice_starts(slice_of(error.text), slice_of(file.path)) &&
                    utf8_valid(slice_of(error.text))));
    source_close(source);
    close(file.fd);
    return 0;
}
