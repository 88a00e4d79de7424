/* Carrying out a reload or a rollback, up to the moment of the swap. */
#pragma once

#include "base/progress.h"
#include "catalog/view.h"
#include "config/arguments.h"
#include "reload/reload.h"

/* What a reload works with. It outlives them all. */
struct loader_context {
    const struct arguments *arguments;
    struct config *first_config; /* whose options hold where a change needs a restart */
    size_t workers;
    struct progress progress;
};

/* Does all but the swap: returns the view that should follow `current`, or NULL. May block. */
struct view *reload_prepare(struct reload *reload, const struct view *current,
                            struct loader_context *context);
