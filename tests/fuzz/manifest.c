/*
 * The state directory's manifest, and a published list of layers. The input gets the line with a
 * checksum that each of them needs.
 */
#include "fuzz.h"

#include <inttypes.h>

#include "reload/state/manifest.h"
#include "table/published.h"

static void read_as_layers(struct slice body)
{
    struct published_layers parsed;
    struct buf text = {0};
    struct error error;

    buf_add(&text, body);
    buf_printf(&text, "checksum %016" PRIx64 "\n", hash_bytes(body, 0));
    if (published_parse_layers(buf_slice(&text), &parsed, &error)) {
        assert(parsed.layers.count > 0 && parsed.layers.total <= MAX_LEAVES);
        for (size_t m = 0; m < parsed.layers.total; m++)
            assert(strchr(parsed.layers.members[m].name, '/') == NULL);
    }
    buf_free(&text);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    struct slice body = {(const char *)data, size};
    struct manifest manifest;
    struct buf text = {0};
    struct error error;

    read_as_layers(body);
    manifest_parse(&manifest, body, &error);
    manifest_free(&manifest);

    buf_printf(&text, "phfd-state 1 %016" PRIx64 "\n", hash_bytes(body, 0));
    buf_add(&text, body);
    if (manifest_parse(&manifest, buf_slice(&text), &error)) {
        struct manifest again;

        text.len = 0;
        bool written = manifest_format(&manifest, &text);
        bool read = manifest_parse(&again, buf_slice(&text), &error);
        assert(written && read && again.count == manifest.count);
        for (size_t i = 0; i < again.count; i++)
            assert(strchr(again.records[i].name, '/') == NULL);
        manifest_free(&again);
    }
    manifest_free(&manifest);
    buf_free(&text);
    return 0;
}
