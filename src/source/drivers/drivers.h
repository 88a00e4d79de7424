/*
 * Where a table's data comes from, whatever kind of source that is. docs/data/sources.md has the
 * rules.
 */
#pragma once

#include "source/drivers/driver.h"

/* What some options need of a source. Only opening it shows the last two. */
enum source_trait {
    SOURCE_URL = 1,    /* it has a server */
    SOURCE_POLLED = 2, /* it cannot be watched */
    SOURCE_SPOOLED = 4,
    SOURCE_PARTS = 8,
    SOURCE_ARCHIVE = 16,
};

unsigned source_traits(const struct source_options *options);

/* Whether the text starts with the scheme of some driver, and so is no path. */
bool is_url(struct slice text);

/* Writes the URL without its secrets, and a NUL. `out` has room for the whole of it. */
bool url_show(struct slice url, char *out, struct error *error);

/* Whether the source is a folder or a glob. May block. */
bool source_names_parts(const char *path, const struct source_options *options);

/* The observation stays all zeros for a source that is polled. */
look_fn source_look;

/* This also runs the table's command on the source's file, and names the source in any error. */
open_fn source_fetch;
