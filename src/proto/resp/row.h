/* The replies that list the fields of one row. */
#pragma once

#include "proto/resp/wire.h"

#define WRONG_TYPE "WRONGTYPE Operation against a key holding the wrong kind of value"

enum {
    ROW_NAMES = 1 << 0,
    ROW_VALUES = 1 << 1,
};

/*
 * `parts` says what to list of each field that is not null. With neither, the reply is their
 * number.
 */
void resp_list_row(struct session *session, struct slice name, unsigned parts);
