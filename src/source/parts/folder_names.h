/* What the names in a folder of parts say. */
#pragma once

#include "base/error.h"
#include "source/names.h"

/*
 * folder_columns.c: the columns that the folders above a part give it, by names such as country=FR.
 */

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

/*
 * lakes.c: the tables of Delta Lake, Iceberg and Hudi look like folders of parts. But their files
 * keep rows that have been deleted or replaced, and only a log says which.
 */

/*
 * Fails if this name in the folder belongs to such a log. The folder is empty, or ends with a
 * slash.
 */
bool refuse_lake_table(const char *name, struct slice folder, struct error *error);

/* Fails if the folder is a subfolder of such a table, or holds only its data files. May block. */
bool refuse_piece_of_lake_table(struct slice folder, struct error *error);
