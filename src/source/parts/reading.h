/* One table from several files. */
#pragma once

#include "base/error.h"
#include "builder/origin.h"
#include "source/file_source.h"

/* parts.c: several files as one source. These functions do for them what those in source.h say. */

/*
 * Reads the parts as far as the first row. What is known of them goes to `whole`, which has no file
 * of its own, and so later do the rows. Returns NULL on failure.
 */
struct parts *parts_open(struct file_source *whole, const struct members *members);

/* Each part that has been read is added to the summary. */
bool parts_read(struct parts *parts, struct file_summary *summary);

const struct origins *parts_origins(const struct parts *parts);

/* Accepts NULL. */
void parts_close(struct parts *parts);

/*
 * pool.c: reading parts side by side, while their rows are taken strictly in order. So nothing that
 * is made of the rows, and no error, depends on which thread is the fastest.
 */

/* What has come of reading one part. */
struct part_outcome {
    bool is_good;
    struct error error;
    struct source_info info;
    struct file_summary summary;
};

/*
 * Reads one part into the sink of `pattern`, which is as for file_source_init() but for the path.
 * It fails if the file is no longer as it was listed. Close the source whatever the outcome.
 */
bool part_read(struct file_source *source, const struct members *parts, size_t number,
               struct reader pattern);

/* Starts the threads. `whole` gives the options, and takes the progress and any error. */
struct part_pool *part_pool_start(const struct members *parts, const struct reader *model,
                                  struct reader *whole);

/*
 * Waits for more rows of the current part, each a record and then its line as a varint. They last
 * until the next call, and there are none at the part's end. False if the load is cancelled.
 */
bool part_pool_take_rows(struct part_pool *pool, struct slice *rows);

/* Call this at the end of a part. The outcome lasts until the next function is called. */
const struct part_outcome *part_pool_outcome(const struct part_pool *pool);
void part_pool_next_part(struct part_pool *pool);

/* Ends the threads wherever they are. The current part then has the outcome that it has come to. */
void part_pool_stop(struct part_pool *pool);

/* Stops it first. Accepts NULL. */
void part_pool_free(struct part_pool *pool);
