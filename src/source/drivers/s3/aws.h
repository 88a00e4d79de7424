/*
 * The settings that AWS's own tools use, as botocore takes them from the environment and the shared
 * files.
 */
#pragma once

#include "base/arena.h"
#include "base/error.h"

/* It starts zeroed. */
struct aws_settings {
    const char *key_id, *secret;            /* NULL if there are none, as for a public bucket */
    const char *token, *endpoint, *ca_file; /* each may be NULL */
    const char *region;
    struct arena strings;
};

/* No error holds a secret. Free the arena whatever the outcome. May block. */
bool aws_settings_read(struct aws_settings *settings, struct error *error);
