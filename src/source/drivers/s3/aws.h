/* The settings that AWS's own tools use, from the environment and the shared files. */
#pragma once

#include "base/arena.h"
#include "base/error.h"

/* It starts zeroed. */
struct aws_settings {
    const char *key_id, *secret;
    const char *token, *endpoint; /* either may be NULL */
    const char *region;
    struct arena strings;
};

/* No error holds a secret. Free the arena whatever the outcome. May block. */
bool aws_settings_read(struct aws_settings *settings, struct error *error);
