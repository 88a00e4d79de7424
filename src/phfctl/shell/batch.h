/*
 * Looking many keys up in an operand, a batch at a time and in their order. Failures are logged
 * here.
 */
#pragma once

#include "phfctl/shell/operand.h"

/*
 * Gets the answer for a key, with the bytes that were added along with it. False has logged why.
 */
typedef bool answer_taker(void *context, const struct lookup *lookup, struct slice row,
                          uint64_t line);

/* Set the first six members and zero the rest. */
struct key_batch {
    struct operand *operand;
    answer_taker *take;
    void *context;
    const char *place; /* what has the lines that keys come from; NULL if they are arguments */
    bool needs_types;  /* without it, JSON may be given as text, which an older daemon can do too */
    const struct projection *projection; /* for a file, as in struct asking */

    enum exit_status status; /* after a failure, nothing more is looked up */
    struct buf waiting, bytes;
};

/* Copies the key and the row. A key that is empty is a miss. Both return false after a failure. */
bool batch_add(struct key_batch *batch, struct slice key, struct slice row, uint64_t line);
bool batch_flush(struct key_batch *batch);

void batch_free(struct key_batch *batch);
