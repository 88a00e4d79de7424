/* Several files as one source. These functions do for them what those in source.h say. */
#pragma once

#include "builder/origin.h"
#include "source/file_source.h"
#include "source/parts/listing.h"

/*
 * Lists the parts, and reads as far as the first row. What is known of them goes to `whole`, which
 * has no file of its own, and so later do the rows. If the download is not NULL, it holds the
 * parts. Returns NULL on failure.
 */
struct parts *parts_open(struct file_source *whole, const struct download *download);

bool parts_read(struct parts *parts);
const struct origins *parts_origins(const struct parts *parts);
bool parts_unchanged(const struct parts *parts, struct error *error);
uint64_t parts_stamp(const struct parts *parts);
struct file_summary parts_summary(const struct parts *parts);

bool parts_still_match(const char *path, const struct download *download, const char *marker,
                       struct file_summary *summary, struct progress *progress);

/* Accepts NULL. */
void parts_close(struct parts *parts);
