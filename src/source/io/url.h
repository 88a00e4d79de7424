/* Telling a URL from a path, and showing one without its secrets. */
#pragma once

#include "base/slice.h"

#define S3_SCHEME "s3://"

static inline bool is_s3_url(struct slice text)
{
    return slice_equal_nocase((struct slice){text.data, MIN(text.len, strlen(S3_SCHEME))},
                              SLICE(S3_SCHEME));
}

static inline bool is_url(struct slice text)
{
    bool has_slashes = slice_contains((struct slice){text.data, MIN(text.len, 8)}, SLICE("://"));

    return has_slashes && slice_is_one_of(slice_cut(&text, ':'), "http https s3");
}

/*
 * Writes the URL without its user, password, query and fragment, and a NUL. `out` has room for the
 * whole of it. Returns false if it has no proper host, as when a password holds a bare slash. An
 * S3 URL has no secrets, and all that follows its bucket is the key.
 */
bool url_show(struct slice url, char *out);
