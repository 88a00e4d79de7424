/* notes FILE KEY...: for each line of input, prints the field `note` of those keys in one line. */
#include <stdio.h>
#include <string.h>

#include "lib/phfd.h"

#define MAX_KEYS 1000

int main(int argc, char **argv)
{
    static struct phfd_key keys[MAX_KEYS];
    static struct phfd_value values[MAX_KEYS];
    static int results[MAX_KEYS];
    struct phfd_table *table =
        argc > 2 && argc - 2 <= MAX_KEYS ? phfd_open(argv[1], 0, NULL) : NULL;
    size_t count = (size_t)argc - 2;

    if (table == NULL)
        return 1;
    for (size_t i = 0; i < count; i++)
        keys[i] = (struct phfd_key){argv[i + 2], strlen(argv[i + 2])};
    while (getchar() != EOF &&
           phfd_select(table, keys, count, (const char *[]){"note"}, 1, values, results) == 0) {
        for (size_t i = 0; i < count; i++) {
            struct phfd_value note =
                results[i] == PHFD_FOUND ? values[i] : (struct phfd_value){"MISS", 4, 0};

            printf("%.*s%c", (int)note.len, note.data, i + 1 < count ? ' ' : '\n');
        }
        fflush(stdout);
    }
    phfd_close(table);
    return 0;
}
