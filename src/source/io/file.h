/* A file as a stream. It is read and never mapped, so cutting it short cannot kill the process. */
#pragma once

#include "base/progress.h"
#include "source/io/spool.h"
#include "source/io/stamp.h"
#include "source/io/window.h"

/* Where one file of a source is. */
struct member {
    const char *path; /* if it lies in a spool file, this is only what messages call it */
    uint64_t stamp;
    int spool; /* the descriptor of that file, or -1 */
    uint64_t offset, size;
};

struct file {
    struct stream stream;
    int fd;
    struct stat opened;
    uint64_t stamp;  /* when it was opened */
    bool is_spooled; /* its bytes start at `base`, and never change */
    uint64_t base;
    struct progress *progress;
    uint64_t streamed; /* bytes read through the stream so far */
    uint64_t opening;  /* as in struct file_summary */
    void *checksum;    /* the running XXH3 of those bytes */
};

/* The errors of these functions do not name the file. The caller adds that. */
bool file_open(struct file *file, const struct member *member, struct progress *progress,
               struct error *error);

/* For regular files, on any thread. */
bool file_read_at(const struct file *file, uint64_t offset, char *out, size_t *len,
                  struct error *error);

/*
 * For a library or a program that needs a whole file to seek in. This takes all that the window has
 * left, which is a window onto `file`, and returns a new descriptor for that, or -1. If that is the
 * file as it lies, nothing is copied.
 */
int file_take_whole(const struct file *file, struct window *window, bool is_as_it_lies,
                    struct spooling spooling, struct error *error);

/* Describes the file and what has been streamed from it. */
struct file_summary file_summarize(const struct file *file);

/* For a regular file that holds text as it lies. */
struct text_ending file_describe_text(const struct file *file);

/*
 * Reads as many bytes as the summary has checked, and fills in the rest of it. It fails if the
 * member is no longer as it was listed, or opens otherwise than the summary says. May block.
 */
bool file_skim(const struct member *member, struct file_summary *summary,
               struct progress *progress);

/* Whether what has been read is still what the file holds. */
bool file_unchanged(const struct file *file);

#define FILE_HAS_CHANGED \
    "the file changed while it was read; write it under another name, then rename it into place"

/* Whether the path is in one of the folders of which a confined service has its own copy. */
bool file_is_temporary(const char *path);

#define PRIVATE_TMP_ADVICE                                                                \
    "phfd.service is confined with a /tmp and a /var/tmp of its own, and cannot see the " \
    "machine's; move the file elsewhere, such as to /srv"
