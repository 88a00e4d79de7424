/*
 * One version of a source, as the list of files that it consists of. Every kind of source comes to
 * this, and so does an archive. A plain file is a list of one.
 */
#pragma once

#include <stdatomic.h>

#include "base/arena.h"
#include "base/buf.h"
#include "source/io/file.h"

#define MAX_MEMBERS 50000

struct members {
    atomic_uint refs;
    struct member *all; /* in the order of their paths */
    size_t count;
    uint64_t size;      /* of them all */
    struct spool spool; /* holds those that do not lie at their paths; else it has no descriptor */
    struct file_summary summary; /* what is known before any member has been read */

    bool are_parts;   /* even if there is only one */
    bool is_unpacked; /* they have come out of an archive */
    bool has_marker;
    size_t base_len; /* of the folder that every part's path starts with */
    size_t scraps;   /* files that were left out by is_scrap() */
    struct quoted first_scrap;

    struct buf room;
    struct arena paths;
};

/* The list is empty, and has one reference. */
struct members *members_new(struct error *error);

/* Both accept NULL, on any thread. */
struct members *members_ref(struct members *members);
void members_unref(struct members *members);

/* The path is copied. */
bool members_add(struct members *members, struct member member, struct error *error);

/* Makes the whole of the spool the only member, which has the list's version. */
bool members_take_spool(struct members *members, const char *path, struct error *error);

void members_sort(struct members *members);

/* Adds what has been learnt by reading one more member. */
void summary_add(struct file_summary *sum, const char *path, struct file_summary member);

/*
 * Whether the members have the bytes that were read earlier, as far as the checksum covers them. If
 * so, *now is the same summary brought up to date. May block.
 */
bool members_match(const struct members *members, const struct file_summary *earlier,
                   struct file_summary *now, struct progress *progress);
