/* Telling whether a file has changed: cheaply by its metadata, or surely by its bytes. */
#pragma once

#include <stdbool.h>
#include <stdint.h>
#include <sys/stat.h>

/* A stamp is a hash of a regular file's identity, size and times, or else one of these. */
enum {
    STAMP_UNKNOWN,
    STAMP_MISSING, /* the path leads nowhere */
    STAMP_PIPE,    /* it leads to a pipe or a device, whose times mean nothing */
    STAMP_BLOCKED, /* the file system has not answered */
};

/* This is set in every hash, so that none is taken for one of those. */
#define STAMP_HASH_BIT (UINT64_C(1) << 63)

uint64_t stamp_of(const struct stat *status);

static inline bool same_time(struct timespec a, struct timespec b)
{
    return a.tv_sec == b.tv_sec && a.tv_nsec == b.tv_nsec;
}

/* Unlike its stamp, these stay as they are when an open file is renamed or replaced. */
static inline bool same_size_and_time(const struct stat *a, const struct stat *b)
{
    return a->st_size == b->st_size && same_time(a->st_mtim, b->st_mtim);
}

/* May block. */
uint64_t stamp_of_path(const char *path);

/*
 * Kubernetes keeps the files of a ConfigMap in a folder named like ..2030_01_01_00_00_00.1, and
 * updates them together by pointing a link at another such folder.
 */
struct volume {
    uint64_t id; /* 0 for a file that lies in none */
    uint64_t version;
};

/* Takes a path in which the links have been resolved. */
struct volume volume_of(const char *real_path);

/* What one look at a path has found. */
struct observation {
    uint64_t stamp;
    bool whole; /* it was renamed into place, and has not been written to since */
    struct volume volume;
    enum {
        NO_PARTS,
        PARTS_UNMARKED,
        PARTS_MARKED, /* a marker is there, whether or not it is newer than all of them */
    } parts;
    bool has_log; /* it is a database with a write-ahead log, whose stamp covers that too */
};

/*
 * SQLite writes to a log beside its file, and to the file itself only now and then. If there is
 * such a log, this adds it to an observation of the file. Takes a path in which the links have been
 * resolved.
 */
struct observation observation_with_log(struct observation observation, const char *real_path);

/* One version of a source, and how to ask its server, if any, whether that has changed. */
struct version {
    uint64_t stamp; /* that of a file, or a hash of a listing or a body; else STAMP_UNKNOWN */
    uint64_t place; /* a hash of the URL that gave it, after any redirects */
    char etag[128], last_modified[32]; /* empty if there is none that can be relied on */
};

/*
 * What tells that a plain file of text has been overwritten in place and then cut short. For the
 * parts of a table, each member is a sum.
 */
struct text_ending {
    uint64_t inode; /* a hash, with its device and its birth; 0 for any other kind of source */
    uint64_t line_breaks; /* 1 if it ends with one */
};

/*
 * A regular file as it was when it was read, or all the parts of a table together. It is all zeros
 * for any other kind of file.
 */
struct file_summary {
    uint64_t size;
    int64_t modified_at;

    /*
     * The checksum covers the first `checked` bytes. That is all of them, except in a snapshot,
     * whose first bytes hold the checksums of the rest, and in a database, where it is none.
     */
    uint64_t checked, checksum;

    /*
     * A hash of its first bytes, which tells most changed files at once. 0 if it is not known.
     */
    uint64_t opening;

    struct text_ending text;

    uint64_t parts;  /* how many there were, or 0 for one file */
    uint64_t marker; /* stands for the time of their newest marker; 0 if there is none */

    struct version version;
};
