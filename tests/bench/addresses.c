/*
 * addresses ROUNDS SNAPSHOT MMDB KEYS
 *
 * Takes turns between phfd and libmaxminddb at looking up each address of a TSV file, from its text
 * to its value, which must be the one in that file. Prints the ns a key of both for each round.
 */
#include "rows.h"

#include <arpa/inet.h>
#include <maxminddb.h>

#include "base/clock.h"
#include "reload/load.h"

#define KEYS ((size_t)LOOKUP_BATCH << 13)

static struct pair rows[KEYS];

static void ask_phfd(const struct table *table)
{
    struct lookup lookups[LOOKUP_BATCH];

    for (const struct pair *batch = rows; batch < rows + KEYS; batch += LOOKUP_BATCH) {
        for (size_t i = 0; i < LOOKUP_BATCH; i++)
            lookups[i].key = batch[i].key;
        table_lookup(table, lookups, LOOKUP_BATCH);
        for (size_t i = 0; i < LOOKUP_BATCH; i++)
            REQUIRE(lookups[i].found && memcmp(lookups[i].value.data, batch[i].value.data, 2) == 0);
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

int main(int argc, char **argv)
{
    struct loaded loaded;
    struct error error;
    MMDB_s mmdb;

    REQUIRE(argc == 5 && MMDB_open(argv[3], MMDB_MODE_MMAP, &mmdb) == MMDB_SUCCESS);
    REQUIRE(load_table((struct load_input){.config = &(struct table_config){.file = argv[2]}},
                       &(struct progress){0}, &loaded, &error));
    read_rows(argv[4]);
    ask_maxminddb(&mmdb); /* so that its pages are mapped */
    for (uint64_t round = number_argument(argv[1]); round > 0; round--) {
        uint64_t start = clock_now();

        ask_phfd(loaded.table);

        uint64_t middle = clock_now();
        ask_maxminddb(&mmdb);
        printf("%f %f\n", (double)(middle - start) / KEYS, (double)(clock_now() - middle) / KEYS);
    }
    return 0;
}
