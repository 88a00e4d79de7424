/* The limits that users are promised; docs/reference/protocols.md lists them. */
#pragma once

#include <stddef.h>

#define KIB ((size_t)1 << 10)
#define MIB ((size_t)1 << 20)

#define MAX_KEY (4 * KIB)
#define MAX_VALUE (16 * MIB)
#define MAX_TABLE_NAME 40
#define MAX_LABEL 255
#define MAX_COLUMNS 16384
#define MAX_JSON_DEPTH 512
#define MAX_REQUEST_KEYS 10000
#define MAX_REQUEST MIB
#define MAX_HTTP_HEAD (32 * KIB)

/*
 * The limit for one line or record of a file. It fits the largest value even if every byte is
 * escaped.
 */
#define MAX_FILE_LINE (34 * MIB)
