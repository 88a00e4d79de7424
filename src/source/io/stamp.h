/* Telling whether a file has changed: cheaply by its metadata, or surely by its bytes. */
#pragma once

#include <stdint.h>
#include <sys/stat.h>

/* A stamp is a hash of a regular file's identity, size and times, or else one of these. */
enum {
    STAMP_UNKNOWN,
    STAMP_MISSING, /* the path leads nowhere */
    STAMP_PIPE,    /* it leads to a pipe or a device, whose times mean nothing */
    STAMP_BLOCKED, /* the file system has not answered */
};

uint64_t stamp_of(const struct stat *status);

/* May block. */
uint64_t stamp_of_path(const char *path);

/* A regular file as it was when it was read. It is all zeros for any other kind of file. */
struct file_summary {
    uint64_t size;
    int64_t modified_at;

    /*
     * The checksum covers the first `checked` bytes. That is all of them, except in a snapshot,
     * whose first bytes hold the checksums of the rest.
     */
    uint64_t checked, checksum;
};
