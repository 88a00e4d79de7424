/* The state directory's manifest. The input is its JSON, and gets a first line that fits it. */
#include "fuzz.h"

#include <inttypes.h>

#include "reload/state/manifest.h"

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    struct slice body = {(const char *)data, size};
    struct manifest manifest;
    struct buf text = {0};
    struct error error;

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
