#include "source/names.h"

#include "base/limits.h"
#include "base/scan.h"
#include "base/utf8.h"

/* A name that is listed with its commas has at most so many bytes, and so many commas. */
#define MAX_NAME_WITH_COMMAS KIB
#define MAX_COMMAS 32

#define MIN_INDEXED 32

struct slice select_name(struct slice *list, name_test *has, const void *record)
{
    size_t ends[MAX_COMMAS + 1];
    size_t count = 0;

    for (size_t len = 1;
         has != NULL && len <= MIN(list->len, MAX_NAME_WITH_COMMAS) && count < COUNT_OF(ends);
         len++)
        if (len == list->len || list->data[len] == ',')
            ends[count++] = len;
    while (count-- > 0) {
        struct slice name = slice_trim((struct slice){list->data, ends[count]});

        if (has(record, name)) {
            *list = slice_from(*list, MIN(ends[count] + 1, list->len));
            return name;
        }
    }
    return slice_trim(slice_cut(list, ','));
}

void name_list_add(struct name_list *list, struct slice name)
{
    buf_add(&list->slices, (struct slice){(const char *)&name, sizeof name});
    list->indexed = MIN(list->indexed, name_count(list) - 1);
}

void name_list_split(struct name_list *list, struct slice option, name_test *has,
                     const void *record)
{
    while (option.len > 0)
        name_list_add(list, select_name(&option, has, record));
}

void name_list_index(struct name_list *list)
{
    for (; name_count(list) >= MIN_INDEXED && list->indexed < name_count(list); list->indexed++)
        index_add(&list->index, list->indexed, utf8_hash_nocase(name_at(list, list->indexed)));
}

size_t name_list_find(const struct name_list *list, struct slice name, size_t from)
{
    size_t count = name_count(list);
    bool is_indexed = list->indexed == count && count > 0, is_ascii_name = is_ascii(name);
    uint64_t hash = is_indexed ? utf8_hash_nocase(name) : 0;

    for (size_t at = from; (at = is_indexed ? index_next(&list->index, hash, at) : at) < count;
         at++)
        if (is_ascii_name ? slice_equal_nocase(name_at(list, at), name)
                          : utf8_equal_nocase(name_at(list, at), name))
            return at;
    return count;
}

void name_list_free(struct name_list *list)
{
    buf_free(&list->slices);
    index_free(&list->index);
    list->indexed = 0;
}
