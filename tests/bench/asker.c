/*
 * asker PUBLISHED_FILE KEYS_FILE: asks libphfd for each line, one at a time and then in batches. It
 * prints the nanoseconds a key for each way, and the number of hits.
 */
#include <stdio.h>
#include <stdlib.h>

#include "base/clock.h"
#include "base/slice.h"
#include "lib/phfd.h"
#include "rows.h"

#define MAX_KEYS (1U << 20)
#define BATCH 64

static struct phfd_key keys[MAX_KEYS];
static char text[64 * MAX_KEYS];

static size_t read_keys(const char *path)
{
    FILE *file = fopen(path, "r");
    size_t count = 0;

    REQUIRE(file != NULL);
    for (struct slice rest = {text, fread(text, 1, sizeof text, file)};
         rest.len > 0 && count < MAX_KEYS;) {
        struct slice line = slice_cut(&rest, '\n');

        keys[count++] = (struct phfd_key){line.data, line.len};
    }
    fclose(file);
    return count - count % BATCH;
}

int main(int argc, char **argv)
{
    REQUIRE(argc == 3);

    struct phfd_table *table = phfd_open(argv[1], 0, NULL);
    size_t count = read_keys(argv[2]), single_hits = 0, batched_hits = 0;
    struct phfd_value values[BATCH];
    int results[BATCH];
    uint64_t times[3];

    REQUIRE(table != NULL && count > 0);
    for (int pass = 0; pass < 2; pass++) { /* the first only warms the caches */
        times[0] = clock_now();
        for (size_t i = 0; i < count; i++)
            single_hits += phfd_get(table, keys[i].data, keys[i].len, values) == PHFD_FOUND;
        times[1] = clock_now();
        for (size_t first = 0; first < count; first += BATCH) {
            REQUIRE(phfd_get_many(table, keys + first, BATCH, values, results) == 0);
            for (size_t i = 0; i < BATCH; i++)
                batched_hits += results[i] == PHFD_FOUND;
        }
        times[2] = clock_now();
    }
    REQUIRE(single_hits == batched_hits);
    printf("%f %f %zu\n", (double)(times[1] - times[0]) / (double)count,
           (double)(times[2] - times[1]) / (double)count, single_hits / 2);
    phfd_close(table);
    return 0;
}
