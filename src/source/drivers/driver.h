/* What each kind of source must be able to do. drivers.c has a row for each. */
#pragma once

#include "source/members.h"
#include "source/options.h"

/* What a failed fetch says about when to ask again. It is all zeros if it says nothing. */
struct fetch_refusal {
    uint64_t retry_after; /* how long the server has asked to be left alone */
    bool is_final; /* it has found fault with the request, so asking again soon is of no use */
};

struct source_request {
    const char *path; /* as messages show it */
    const struct source_options *options;
    uint64_t max_download;
    uint64_t timeout;            /* how long a server or a program may be silent; 0 for ever */
    const struct version *known; /* NULL, or the version that need not be listed again */
    bool distrusts_dates;        /* only a tag may show that a server still has it */
    struct progress *progress;
    struct error *error;
    struct fetch_refusal refusal; /* a failure may fill it in */
};

/* A source that is being watched. Set the events, and zero the rest. */
struct look {
    struct file_events *events;
    uint64_t known_event; /* the serial of the last one that an earlier version accounts for */
    struct observation observation; /* what the latest look has found */

    /* The driver keeps these from one look to the next. */
    struct observation file; /* without any log */
    struct stat status;
    char *target; /* the file that links lead to, or NULL; the owner frees it */
    uint64_t rests_until;
};

/* Finds the source's stamp at little cost, and opens no file. May block. */
typedef void look_fn(const struct source_request *request, struct look *look);

/*
 * Lists the members and sets their version, after fetching them if need be. It may leave the list
 * empty if the source still has the known version. No error holds a secret. May block.
 */
typedef bool open_fn(struct source_request *request, struct members *members);

look_fn path_look;
open_fn path_open, command_open, url_open, bucket_open;
