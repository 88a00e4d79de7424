/* Several files as one source. These functions do for them what those in source.h say. */
#pragma once

#include "builder/origin.h"
#include "source/file_source.h"

/*
 * Reads the parts as far as the first row. What is known of them goes to `whole`, which has no file
 * of its own, and so later do the rows. Returns NULL on failure.
 */
struct parts *parts_open(struct file_source *whole, const struct members *members);

/* Each part that has been read is added to the summary. */
bool parts_read(struct parts *parts, struct file_summary *summary);

const struct origins *parts_origins(const struct parts *parts);

/* Accepts NULL. */
void parts_close(struct parts *parts);
