/* Signs of a misreading that only some formats can show. */
#pragma once

#include "source/reader.h"

struct csv_columns;
struct dialect;
struct json_members;
struct row;

/*
 * not_a_table.c: files that people hand to phfd by mistake, recognised so that the error can say
 * what they are.
 */

/* Fails, saying what the file is, if the reader's window shows the start of such a text. */
bool refuse_if_not_a_table(struct reader *reader);

/* Fails, saying what the file is, if its first bytes give it away. */
bool refuse_known_binary(struct slice start, bool has_format, struct error *error);

/* Fails if the bytes cannot be text in an encoding that contains ASCII. */
bool refuse_unknown_binary(struct slice start, struct error *error);

/* column_choice.c: warnings about the choice of columns. */

/* What a row is like, as far as that tells a header or a title from data. */
struct row_looks {
    bool has_digits;
    bool has_usual_names;
    bool has_lone_cell;
};

struct row_looks row_looks(const struct row *row);

/* The first row has been loaded as data. This warns if it looks like a header or a title. */
void advise_on_first_row(struct reader *reader, uint64_t line, struct row_looks first,
                         struct row_looks second);

/* Looks at the rows in the reader's window. Returns false when memory has run out. */
bool advise_on_key(struct reader *reader, const struct dialect *dialect,
                   const struct csv_columns *columns, const struct row *first);

/* `used` has a bit for each of the first 64 columns that was not empty in some row. */
void advise_on_empty_columns(struct reader *reader, const struct dialect *dialect,
                             const struct csv_columns *columns, uint64_t used);

/* records.c: the options that would find the key of a JSON record which seems to have none. */

/* Room for the value of such an option. */
struct key_list {
    char text[256];
};

/* Gives the next finding that remedy, and returns it in words. Returns NULL if there is none. */
const char *advise_on_missing_key(struct json_members *members, struct key_list *room);

/* postfix_keys.c: telling the tables in which Postfix looks for the parts of a key. */

/* If Postfix would find this row for keys other than its own, this warns and returns true. */
bool postfix_warn_of_search(struct reader *reader, const struct pair *row, uint64_t line);
