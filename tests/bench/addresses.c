/*
 * addresses ROUNDS SNAPSHOT MMDB KEYS
 *
 * Takes turns between libphfd and libmaxminddb at looking up each address of a TSV file, from its
 * text to its value, which must be the one in that file. For each round, it prints the ns a key of
 * libphfd singly, of libphfd in batches, and of libmaxminddb.
 */
#include "rows.h"

#include <arpa/inet.h>
#include <maxminddb.h>

#include "base/clock.h"
#include "base/pair.h"
#include "lib/phfd.h"

#define BATCH 64
#define KEYS ((size_t)BATCH << 13)

static struct pair rows[KEYS];

static void ask_singly(struct phfd_table *table)
{
    struct phfd_value value;

    for (const struct pair *row = rows; row < rows + KEYS; row++)
        REQUIRE(phfd_get(table, row->key.data, row->key.len, &value) == PHFD_FOUND &&
                memcmp(value.data, row->value.data, 2) == 0);
}

static void ask_in_batches(struct phfd_table *table)
{
    struct phfd_key keys[BATCH];
    struct phfd_value values[BATCH];
    int results[BATCH];

    for (const struct pair *batch = rows; batch < rows + KEYS; batch += BATCH) {
        for (size_t i = 0; i < BATCH; i++)
            keys[i] = (struct phfd_key){batch[i].key.data, batch[i].key.len};
        phfd_get_many(table, keys, BATCH, values, results);
        for (size_t i = 0; i < BATCH; i++)
            REQUIRE(results[i] == PHFD_FOUND &&
                    memcmp(values[i].data, batch[i].value.data, 2) == 0);
    }
}

/* This is faster than MMDB_lookup_string(), which goes through getaddrinfo(). */
static void ask_maxminddb(const MMDB_s *mmdb)
{
    static const char *const path[] = {"country", "iso_code", NULL};
    struct sockaddr_in ipv4 = {.sin_family = AF_INET};
    struct sockaddr_in6 ipv6 = {.sin6_family = AF_INET6};
    bool is_ipv6 = slice_has(rows[0].key, ':');

    for (const struct pair *row = rows; row < rows + KEYS; row++) {
        MMDB_entry_data_s data;
        int status;

        REQUIRE(is_ipv6 ? inet_pton(AF_INET6, row->key.data, &ipv6.sin6_addr)
                        : inet_pton(AF_INET, row->key.data, &ipv4.sin_addr));

        MMDB_lookup_result_s result =
            MMDB_lookup_sockaddr(mmdb, is_ipv6 ? (void *)&ipv6 : (void *)&ipv4, &status);
        REQUIRE(result.found_entry && MMDB_aget_value(&result.entry, &data, path) == MMDB_SUCCESS &&
                memcmp(data.utf8_string, row->value.data, 2) == 0);
    }
}

static void read_rows(const char *path)
{
    static char text[KEYS * 48];
    FILE *file = fopen(path, "re");

    REQUIRE(file != NULL);

    struct slice rest = {text, fread(text, 1, sizeof text, file)};
    for (struct pair *row = rows; row < rows + KEYS; row++) {
        row->key = slice_cut(&rest, '\t');
        row->value = slice_cut(&rest, '\n');
        REQUIRE(row->value.len == 2);
        text[slice_end(row->key) - text] = '\0';
    }
    fclose(file);
}

static double ns_a_key_since(uint64_t *start)
{
    uint64_t before = *start;

    *start = clock_now();
    return (double)(*start - before) / KEYS;
}

int main(int argc, char **argv)
{
    MMDB_s mmdb;

    REQUIRE(argc == 5 && MMDB_open(argv[3], MMDB_MODE_MMAP, &mmdb) == MMDB_SUCCESS);

    struct phfd_table *table = phfd_open(argv[2], PHFD_MAP, NULL);
    REQUIRE(table != NULL);
    read_rows(argv[4]);
    ask_maxminddb(&mmdb); /* so that their pages are mapped */
    ask_singly(table);
    for (uint64_t round = number_argument(argv[1]); round > 0; round--) {
        uint64_t start = clock_now();

        ask_singly(table);
        printf("%f ", ns_a_key_since(&start));
        ask_in_batches(table);
        printf("%f ", ns_a_key_since(&start));
        ask_maxminddb(&mmdb);
        printf("%f\n", ns_a_key_since(&start));
    }
    return 0;
}
