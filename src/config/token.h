/* Secrets from files. They are never logged, and no error quotes one. */
#pragma once

#include "config/config.h"

#define MAX_TOKEN 512

struct token {
    size_t len; /* 0 for none */
    char bytes[MAX_TOKEN];
};

/* The file holds one word of printable ASCII. A NULL path gives no token. */
bool token_read(struct token *token, const char *path, struct error *error);

/* Takes the same time wherever the two differ, and whatever the token's length. */
bool token_matches(const struct token *token, struct slice offered);

struct table_token {
    char *path;
    struct token token; /* it is none if the file has never been read */
    bool is_in_use;     /* only a view's copy has this: some table there has the token */
};

/*
 * Every token. It starts zeroed. That of a table is known by its path, and is never forgotten,
 * since the table may be served long after the configuration has dropped it.
 */
struct tokens {
    struct token read, admin, metrics;
    struct table_token *tables;
    size_t count;
};

/*
 * These two read each file whatever else has failed, so that nothing stops a token from being
 * revoked. A token whose file cannot be read stays as it was. Failures are added to what `failures`
 * has.
 */
bool tokens_read_for_server(struct tokens *tokens, const struct server_config *server,
                            struct error *failures);
bool tokens_read_for_tables(struct tokens *tokens, const struct config *config,
                            struct error *failures);

/* Reads the file of each table's token that it knows already, and tells of no failure. */
void tokens_refresh(struct tokens *tokens);

/* Returns NULL if it has no token from this path. */
struct table_token *tokens_find(const struct tokens *tokens, const char *path);

/* Adds a path whose file has not been read. Returns NULL when memory has run out. */
struct table_token *tokens_add(struct tokens *tokens, const char *path);

/* Returns false when memory has run out. Free the copy whatever the outcome. */
bool tokens_copy(struct tokens *copy, const struct tokens *tokens);

void tokens_free(struct tokens *tokens);
