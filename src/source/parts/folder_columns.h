/* The columns that the folders above a part give it, by names such as country=FR. */
#pragma once

#include "source/names.h"

/* It starts zeroed. */
struct folder_columns {
    struct name_list names;
    struct name_list values; /* one that has no data is null */
    struct buf text;
};

/* The path starts below the table's own folder. Returns false when memory has run out. */
bool folder_columns_read(struct folder_columns *columns, const char *path);

static inline size_t folder_column_count(const struct folder_columns *columns)
{
    return columns != NULL ? name_count(&columns->names) : 0;
}

void folder_columns_free(struct folder_columns *columns);
