/* The names in a listing from S3, and the choice of parts among them. */
#include "fuzz.h"

#include "source/drivers/s3/requests.h"
#include "source/parts/listing.h"

#define FOLDER "s3://bucket/folder/"
#define MAX_ENTRIES 64

static int compare_names(const void *a, const void *b)
{
    return strcmp(((const struct folder_entry *)a)->name, ((const struct folder_entry *)b)->name);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    struct folder_entry entries[MAX_ENTRIES];
    struct slice rest = {(const char *)data, size};
    struct arena names = {0};
    struct buf name = {0};
    struct error error;
    struct members *parts = members_new(&error);
    size_t count = 0;

    for (; rest.len > 0 && count < MAX_ENTRIES; name.len = 0)
        if (xml_decode(xml_take(&rest, "Key"), &name))
            entries[count++] = (struct folder_entry){arena_strdup(&names, name.data),
                                                     .modified_at = (int64_t)(name.len % 3)};
    qsort(entries, count, sizeof *entries, compare_names);

    bool listed =
        listing_of_entries(parts, FOLDER, entries, count, NULL, &(struct progress){0}, &error);
    for (size_t i = 0; listed && i < parts->count; i++) {
        struct folder_entry part = {.name = parts->all[i].path + strlen(FOLDER)};

        assert(bsearch(&part, entries, count, sizeof *entries, compare_names) != NULL);
        for (const char *at = parts->all[i].path; (at = strstr(at, "/_")) != NULL; at++)
            assert(at[1 + strcspn(at + 1, "=/")] == '=');
    }
    members_unref(parts);
    buf_free(&name);
    arena_free(&names);
    return 0;
}
