/* Turning the state machine's state into a view that workers can serve. */
#pragma once

#include "reload/jobs/context.h"

/* `before` is the view that it will follow, or NULL. Returns NULL when memory has run out. */
struct view *next_view(const struct loader_context *context, const struct view *before);
