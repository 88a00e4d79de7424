/* A secret from a file. It is never logged, and no error quotes it. */
#pragma once

#include "base/error.h"

#define MAX_TOKEN 512

struct token {
    size_t len; /* 0 for none */
    char bytes[MAX_TOKEN];
};

/* The file holds one word of printable ASCII. A NULL path gives no token. */
bool token_read(struct token *token, const char *path, struct error *error);

/* Takes the same time wherever the two differ, and whatever the token's length. */
bool token_matches(const struct token *token, struct slice offered);
