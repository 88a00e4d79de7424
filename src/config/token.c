#include "config/token.h"

#include <stdlib.h>

#include "source/source.h"

static bool keep_token(struct token *token, struct slice text)
{
    while (text.len > 0) {
        struct slice line = slice_trim(slice_cut(&text, '\n'));

        if (line.len == 0)
            continue;
        if (token->len > 0 || line.len > MAX_TOKEN)
            return false;
        for (size_t i = 0; i < line.len; i++)
            if ((unsigned char)line.data[i] <= ' ' || (unsigned char)line.data[i] > '~')
                return false;
        memcpy(token->bytes, line.data, line.len);
        token->len = line.len;
    }
    return token->len > 0;
}

bool token_read(struct token *token, const char *path, struct error *error)
{
    struct buf text = {0};

    *token = (struct token){0};
    if (path == NULL)
        return true;

    bool read = source_read_text(path, &text, error) &&
                (keep_token(token, buf_slice(&text)) ||
                 error_set(error,
                           "%s: a token file holds one word of 1 to %d printable ASCII characters; "
                           "make one with openssl rand -hex 32",
                           path, MAX_TOKEN));
    buf_free(&text);
    return read;
}

bool token_matches(const struct token *token, struct slice offered)
{
    volatile size_t difference = offered.len ^ token->len;

    for (size_t i = 0; i < MIN(offered.len, MAX_TOKEN); i++)
        difference |= (uint8_t)(offered.data[i] ^ token->bytes[i]);
    return difference == 0 && token->len > 0;
}

static bool replace(struct token *token, const char *path, struct error *failures)
{
    struct token fresh;
    struct error error;

    if (!token_read(&fresh, path, &error))
        return error_append(failures, &error);
    *token = fresh;
    return true;
}

bool tokens_read_for_server(struct tokens *tokens, const struct server_config *server,
                            struct error *failures)
{
    bool good = replace(&tokens->read, server->token_file, failures);

    good &= replace(&tokens->admin, server->admin_token_file, failures);
    good &= replace(&tokens->metrics, server->metrics_token_file, failures);
    return good;
}

struct table_token *tokens_find(const struct tokens *tokens, const char *path)
{
    for (size_t i = 0; i < tokens->count; i++)
        if (strcmp(tokens->tables[i].path, path) == 0)
            return &tokens->tables[i];
    return NULL;
}

struct table_token *tokens_add(struct tokens *tokens, const char *path)
{
    struct table_token *longer = realloc(tokens->tables, (tokens->count + 1) * sizeof *longer);

    if (longer == NULL)
        return NULL;
    tokens->tables = longer;
    longer[tokens->count] = (struct table_token){.path = strdup(path)};
    return longer[tokens->count].path != NULL ? &longer[tokens->count++] : NULL;
}

/* `done` has the paths that have been read, since many tables may share one. */
static bool read_for_list(struct tokens *tokens, struct tokens *done,
                          const struct table_config *tables, size_t count, struct error *failures)
{
    bool good = true;

    for (size_t i = 0; i < count; i++) {
        const char *path = tables[i].read_token_file;

        if (path == NULL || tokens_find(done, path) != NULL)
            continue;

        struct table_token *known = tokens_find(tokens, path);
        if (tokens_add(done, path) == NULL ||
            (known == NULL && (known = tokens_add(tokens, path)) == NULL))
            return error_no_memory(failures);
        good &= replace(&known->token, path, failures);
    }
    return good;
}

bool tokens_read_for_tables(struct tokens *tokens, const struct config *config,
                            struct error *failures)
{
    struct tokens done = {0};
    bool good = read_for_list(tokens, &done, config->tables, config->table_count, failures);

    good &= read_for_list(tokens, &done, config->folders, config->folder_count, failures);
    good &= read_for_list(tokens, &done, config->layered, config->layered_count, failures);
    tokens_free(&done);
    return good;
}

void tokens_refresh(struct tokens *tokens)
{
    for (size_t i = 0; i < tokens->count; i++)
        replace(&tokens->tables[i].token, tokens->tables[i].path, &(struct error){0});
}

bool tokens_copy(struct tokens *copy, const struct tokens *tokens)
{
    *copy = (struct tokens){tokens->read, tokens->admin, .metrics = tokens->metrics};
    for (size_t i = 0; i < tokens->count; i++) {
        struct table_token *added = tokens_add(copy, tokens->tables[i].path);

        if (added == NULL)
            return false;
        added->token = tokens->tables[i].token;
    }
    return true;
}

void tokens_free(struct tokens *tokens)
{
    for (size_t i = 0; i < tokens->count; i++)
        free(tokens->tables[i].path);
    free(tokens->tables);
    *tokens = (struct tokens){0};
}
