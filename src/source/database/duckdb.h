/* The rows of a Parquet file, with their types, as the duckdb program prints them. */
#pragma once

#include "source/csv/row.h"
#include "source/reader.h"

/* It starts zeroed. */
struct duckdb {
    struct window output;
    struct buf types; /* a letter for each column */
    struct row row;
    struct buf text;
};

/* Errors here and below do not name the file. Afterwards the row holds the names of the columns. */
bool duckdb_start(struct duckdb *duckdb, int fd, struct progress *progress, struct error *error);

/* Whether any column holds lists, structs or maps. */
bool duckdb_nests(const struct duckdb *duckdb);

bool duckdb_is_blob(const struct duckdb *duckdb, size_t column);

/* Whether the column's values would not be those in the file. */
bool duckdb_rounds(const struct duckdb *duckdb, size_t column);

/* Reads the next row, which has no cells at the end. */
bool duckdb_next(struct duckdb *duckdb, struct error *error);

void duckdb_free(struct duckdb *duckdb);
