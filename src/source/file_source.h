/* One file as a source of rows: opening it, settling its format and reading it. */
#pragma once

#include "source/advice/inspect.h"
#include "source/format.h"
#include "source/members.h"

struct file_source {
    struct file file;
    struct reader reader;
    struct inspection inspection;
    const struct format *format;
    bool is_blank;  /* it is a part with nothing in it, which no format need be able to read */
    uint64_t stamp; /* of the file that was named, when it was opened */

    /* A part has its own copy of the options, with these columns in them. */
    struct source_options options;
    struct folder_columns folders;

    /* If that is an archive, it has been read whole. With one member, `file` is now that member. */
    struct members *members;
    struct file_summary archive;
};

/* `reader` has only its path, options, progress and error, and what it says of parts. */
void file_source_init(struct file_source *source, struct reader reader);

/*
 * If it is an archive that gives several members, those are left to the caller. What has come out
 * of one is not taken for another. Close it whatever the outcome.
 */
bool file_source_open(struct file_source *source, const struct member *member, bool is_unpacked);

/* The same for a text that is no table, and so has no format. */
bool file_source_open_text(struct file_source *source);

/* The reader has its sink by now. A spare core goes to unpacking and decoding a large file. */
bool file_source_read(struct file_source *source, bool has_spare_core);

/* Call this once the source has been read. */
struct file_summary file_source_summary(const struct file_source *source);

/* False if the file has been written to since it was opened. */
bool file_source_unchanged(const struct file_source *source, struct error *error);

void file_source_close(struct file_source *source);
