/* An SQLite database that is open for reading, in one transaction. */
#pragma once

#include <sqlite3.h>

#include "source/reader.h"

/* Set the reader and zero the rest. */
struct transaction {
    struct reader *reader;
    sqlite3 *db;
    int copy;          /* of a database that does not lie in a file of its own; else -1 */
    struct stat began; /* the file's, when the transaction began */
};

/* Call transaction_end() whatever the outcome. */
bool transaction_begin(struct transaction *transaction);

/* Sets the reader's error from the library's, and returns false. */
bool transaction_fail(const struct transaction *transaction);

/* False if the file has been written to behind the library's back, as cp would do. */
bool transaction_unchanged(const struct transaction *transaction);

void transaction_end(struct transaction *transaction);
