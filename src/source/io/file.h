/* A file as a stream. It is read and never mapped, so cutting it short cannot kill the process. */
#pragma once

#include "base/progress.h"
#include "source/io/download.h"
#include "source/io/window.h"

struct file {
    struct stream stream;
    int fd;
    struct stat opened;
    struct url_version download;
    bool is_spooled; /* it is a download, whose bytes start at `base` and never change */
    uint64_t base;
    struct progress *progress;
    uint64_t streamed; /* bytes read through the stream so far */
    uint64_t opening;  /* as in struct file_summary */
    void *checksum;    /* the running XXH3 of those bytes */
};

/*
 * The errors of these functions do not name the file. The caller adds that. If there is a download,
 * it is read in place of the path.
 */
bool file_open(struct file *file, const char *path, const struct download *download,
               struct progress *progress, struct error *error);

/* For regular files, on any thread. */
bool file_read_at(const struct file *file, uint64_t offset, char *out, size_t *len,
                  struct error *error);

/*
 * For a library or a program that needs a whole file to seek in. This takes all that the window has
 * left, which is a window onto `file`. If that is the file as it lies, the result only refers to
 * it.
 */
struct download *file_take_whole(const struct file *file, struct window *window, bool is_as_it_lies,
                                 struct spooling spooling, struct error *error);

/* The stamp of its download, or else the one that it had when it was opened. */
uint64_t file_stamp(const struct file *file);

/* Describes the file and what has been streamed from it. */
struct file_summary file_summarize(const struct file *file);

/* For a regular file that holds text as it lies. */
struct text_ending file_describe_text(const struct file *file);

/*
 * Whether the file at the path, or the download, has the bytes that the summary describes. If so,
 * the rest of the summary is brought up to date; if not, it is spoilt. May block.
 */
bool file_still_matches(const char *path, const struct download *download,
                        struct file_summary *summary, struct progress *progress);

/* The checksum of a whole file, which must still have this stamp when it is opened. May block. */
bool file_checksum(const char *path, const struct download *download, uint64_t stamp,
                   struct progress *progress, uint64_t *checksum);

/* Whether what has been read is still what the file holds. */
bool file_unchanged(const struct file *file);

#define FILE_HAS_CHANGED \
    "the file changed while it was read; write it under another name, then rename it into place"

/* Whether the path is in one of the folders of which a confined service has its own copy. */
bool file_is_temporary(const char *path);

#define PRIVATE_TMP_ADVICE                                                                \
    "phfd.service is confined with a /tmp and a /var/tmp of its own, and cannot see the " \
    "machine's; move the file elsewhere, such as to /srv"
