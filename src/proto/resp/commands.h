/* The table of commands, from which requests are dispatched and COMMAND is answered. */
#pragma once

#include "proto/resp/wire.h"

/* What a command's first arguments are. */
enum operands {
    ON_NOTHING,
    ON_KEY_SPACE, /* it reads rows, but names none */
    ON_KEY,
    ON_KEYS,
    ON_HASH,
    ON_SET,
};

struct command {
    struct slice name;
    size_t min, max; /* how many words it takes, counting its name */
    enum role role;
    enum operands operands;
    resp_handler *run;
};

/* Returns NULL if there is none. */
const struct command *resp_command_named(struct slice name);
