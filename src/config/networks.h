/* A short list of networks, as an option gives it. */
#pragma once

#include "base/arena.h"
#include "base/error.h"
#include "table/kinds/address.h"

struct networks {
    const struct interval *list;
    size_t count;
};

/* The text may be NULL. It has what an ip table takes as keys, with commas or blanks between. */
bool networks_parse(struct networks *networks, const char *text, struct arena *arena,
                    struct error *error);

bool networks_have(struct networks networks, struct point address);
