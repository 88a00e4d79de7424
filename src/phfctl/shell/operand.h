/*
 * A table that a command names: a file, or @NAME for one that the daemon serves. Failures are
 * logged here, and each function returns the status to exit with.
 */
#pragma once

#include "phfctl/client.h"
#include "phfctl/file_table.h"

#define ONE_STANDARD_INPUT "standard input can be only one of the two files; name the other"

/* It starts zeroed. */
struct operand {
    const char *served; /* the name of the table or the field, or NULL for a file */
    struct buf name;
    struct client client;
    struct file_table file;
    struct workspace workspace;
};

static inline bool operand_is_served(const char *word)
{
    return word[0] == '@';
}

/* `input` is as for file_table_load(). Close the operand whatever the outcome. */
enum exit_status operand_open(struct operand *operand, const struct invocation *invocation,
                              const char *word, struct load_input input);
enum exit_status operand_connect(struct operand *operand, const struct invocation *invocation,
                                 const char *name);

/* Adds what columns_add_blank() does. */
enum exit_status operand_describe_columns(struct operand *operand, struct buf *out);

/* Gets a row of a table of this kind. False stops the listing, and has logged why. */
typedef bool row_taker(void *context, const struct match *match, const struct pair *row);

/* Lists a served table, all from one generation. A table without rows gives one call with none. */
enum exit_status operand_list(struct operand *operand, struct progress *progress, row_taker *take,
                              void *context);

/* Reads the reply to a lookup, which lasts until the next. */
enum exit_status operand_read_value(struct operand *operand, struct lookup *lookup);

void operand_close(struct operand *operand);
