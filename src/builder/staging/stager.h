/*
 * Putting rows into the staging bins in batches. Writing to a thousand bins stalls on memory, and
 * the kernel must clear their pages. A batch lets the stalls overlap, and lets a second thread take
 * both while the first one parses. Given marks, it has the rows compared first, while that pays.
 */
#pragma once

#include "builder/patch/marks.h"

struct stager;

/* These fail only when memory has run out, or a spill has failed. */
struct stager *stager_new(struct staging *staging, struct marks *marks, bool with_thread);
bool stager_add(struct stager *stager, uint64_t hash, const struct pair *pair, uint64_t line);

/*
 * Puts every row so far into the bins, and ends the thread. Until then, nothing else may use the
 * bins or the marks.
 */
bool stager_finish(struct stager *stager);

void stager_free(struct stager *stager);
