/*
 * Requests and the replies that they must get, written out ahead so that the client only copies and
 * compares.
 */
#pragma once

#include "base/buf.h"

/* How the body of every reply to an HTTP batch begins, in a script. */
#define GENERATION_OPENS "{\"generation\":"
#define FIRST_GENERATION GENERATION_OPENS "1"

struct script {
    struct buf requests, replies;
    struct round {
        size_t request, reply; /* where it starts in each */
    } * rounds;                /* one more than there are */
    size_t count;
    size_t requests_per_round;
    bool spop; /* a connection then begins with a handshake */
    bool http; /* a reply is then its status and its body, and no other part of its head */
};

/* A round looks up `depth` rows of the TSV file. `keys` is "hits", "misses" or "skewed". */
struct script script_write(const char *protocol, const char *path, size_t depth, const char *keys,
                           size_t max_lookups);
