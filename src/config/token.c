#include "config/token.h"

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
