/* Telling a URL from a path, and showing one without its secrets. */
#pragma once

#include "base/slice.h"

static inline bool is_url(struct slice text)
{
    bool has_slashes = slice_contains((struct slice){text.data, MIN(text.len, 8)}, SLICE("://"));

    return has_slashes && slice_is_one_of(slice_cut(&text, ':'), "http https");
}

/*
 * Writes the URL without its user, password, query and fragment, and a NUL. `out` has room for the
 * whole of it. Returns false if it has no proper host, as when a password holds a bare slash.
 */
bool url_show(struct slice url, char *out);
