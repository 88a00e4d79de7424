/*
 * Reading parts side by side, while their rows are taken strictly in order. So nothing that is made
 * of the rows, and no error, depends on which thread is the fastest.
 */
#pragma once

#include "source/file_source.h"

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
struct crew *crew_start(const struct members *parts, const struct reader *model,
                        struct reader *whole);

/*
 * Waits for more rows of the current part, each a record and then its line as a varint. They last
 * until the next call, and there are none at the part's end. False if the load is cancelled.
 */
bool crew_take_rows(struct crew *crew, struct slice *rows);

/* Call this at the end of a part. The outcome lasts until the next function is called. */
const struct part_outcome *crew_outcome(const struct crew *crew);
void crew_next_part(struct crew *crew);

/* Ends the threads wherever they are. The current part then has the outcome that it has come to. */
void crew_stop(struct crew *crew);

/* Stops it first. Accepts NULL. */
void crew_free(struct crew *crew);
