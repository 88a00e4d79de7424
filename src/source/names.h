/* The names of a record's fields, and those that an option lists. */
#pragma once

#include "base/index.h"

/* Whether the record has a field with this name. */
typedef bool name_test(const void *record, struct slice name);

/*
 * Takes the next name from an option's list. It runs over commas if the record has a field with
 * such a name. Here and below, the test may be NULL.
 */
struct slice select_name(struct slice *list, name_test *has, const void *record);

/* It starts zeroed. */
struct name_list {
    struct buf slices;
    struct index index;
    size_t indexed;
    uint64_t found; /* a bit for each of the first names that some record has had */
};

static inline size_t name_count(const struct name_list *list)
{
    return list->slices.len / sizeof(struct slice);
}

static inline struct slice name_at(const struct name_list *list, size_t number)
{
    return ((const struct slice *)(const void *)list->slices.data)[number];
}

static inline void name_found(struct name_list *list, size_t number)
{
    list->found |= number < 64 ? UINT64_C(1) << number : 0;
}

/* These add one name, or those of an option. The list remembers a lack of memory, as a buf does. */
void name_list_add(struct name_list *list, struct slice name);
void name_list_split(struct name_list *list, struct slice option, name_test *has,
                     const void *record);

/* Makes a long list quick to search, until the next name is added. */
void name_list_index(struct name_list *list);

/* The first number from `from` on that has this name in any letter case, or else the count. */
size_t name_list_find(const struct name_list *list, struct slice name, size_t from);

static inline bool name_list_has(const void *list, struct slice name)
{
    return name_list_find(list, name, 0) < name_count(list);
}

void name_list_free(struct name_list *list);
