#include "config/networks.h"

#include "table/kinds/kinds.h"

bool networks_parse(struct networks *networks, const char *text, struct arena *arena,
                    struct error *error)
{
    struct slice rest = slice_of(text != NULL ? text : "");
    struct interval *list = rest.len > 0 ? arena_alloc(arena, rest.len * sizeof *list) : NULL;

    *networks = (struct networks){.list = list};
    if (rest.len > 0 && list == NULL)
        return error_no_memory(error);
    while (rest.len > 0)
        for (struct slice words = slice_cut(&rest, ','), word; (word = slice_word(&words)).len > 0;)
            if (ip_match.parse_row(&(struct key_options){0}, word, &list[networks->count++],
                                   error) != ROW_TAKEN)
                return false;
    return true;
}

bool networks_have(struct networks networks, struct point address)
{
    for (size_t i = 0; i < networks.count; i++)
        if (networks.list[i].space == address.space && networks.list[i].first <= address.number &&
            address.number <= networks.list[i].last)
            return true;
    return false;
}
