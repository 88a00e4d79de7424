#include "phfctl/shell/operand.h"

#include "base/base64.h"
#include "base/log.h"

#define GARBLED "the daemon's reply is garbled; check that it is as new as this phfctl"

enum exit_status operand_connect(struct operand *operand, const struct invocation *invocation,
                                 const char *name)
{
    struct slice field = slice_of(name);
    struct error error;

    if (!config_check_name(slice_cut(&field, '.'), &error))
        return log_failure(EXIT_USAGE, "%s", error.text);
    for (const char *at = name; *at != '\0'; at++) /* the name is one word of a request */
        buf_printf(&operand->name, (uint8_t)*at <= ' ' || *at == '%' ? "%%%02x" : "%c", *at);
    if (operand->name.failed)
        return log_failure(EXIT_FAILED, "out of memory");
    operand->served = operand->name.data;
    return client_open(&operand->client, invocation);
}

enum exit_status operand_open(struct operand *operand, const struct invocation *invocation,
                              const char *word, struct load_input input)
{
    struct error error;

    if (operand_is_served(word))
        return operand_connect(operand, invocation, word + 1);
    return file_table_load(&operand->file, invocation, word, input, &error)
               ? EXIT_DONE
               : log_failure(EXIT_FAILED, "%s", error.text);
}

enum exit_status operand_describe_columns(struct operand *operand, struct buf *out)
{
    struct slice reply;

    if (operand->served == NULL) {
        columns_add_blank(table_info(operand->file.loaded.table).columns, out);
        return EXIT_DONE;
    }
    buf_printf(&operand->client.request, "COLUMNS %s", operand->served);

    enum exit_status status = client_ask(&operand->client, &reply);
    if (status == EXIT_DONE && slice_word(&reply).len > 0)
        buf_add(out, reply);
    return status;
}

enum exit_status operand_read_value(struct operand *operand, struct lookup *lookup)
{
    enum exit_status status = client_read(&operand->client, &lookup->value);

    if (status != EXIT_DONE)
        return status;

    struct slice kind = slice_cut(&lookup->value, ' ');
    lookup->found = !slice_equal(kind, SLICE("MISS"));
    lookup->json = slice_equal(kind, SLICE("JSON"));
    if ((lookup->json && lookup->value.len == 0) ||
        (slice_equal(kind, SLICE("OK64")) &&
         !base64_decode(lookup->value, (char *)lookup->value.data, &lookup->value)))
        return log_failure(EXIT_FAILED, GARBLED);
    return EXIT_DONE;
}

/* A reply may move when the next is read, so the key is decoded into room of its own. */
static enum exit_status read_row(struct operand *operand, struct slice encoded, struct buf *key,
                                 struct pair *row)
{
    struct lookup value;

    if (buf_reserve(key, encoded.len) == NULL)
        return log_failure(EXIT_FAILED, "out of memory");
    if (!base64_decode(encoded, key->data, &row->key) || row->key.len == 0)
        return log_failure(EXIT_FAILED, GARBLED);

    enum exit_status status = operand_read_value(operand, &value);
    if (status == EXIT_DONE)
        *row = (struct pair){row->key, value.value, value.json};
    return status;
}

static const struct match *match_called(struct slice name)
{
    size_t number = 0;

    while (match_at(number) != NULL && !slice_equal(slice_of(match_at(number)->name), name))
        number++;
    return match_at(number);
}

enum exit_status operand_list(struct operand *operand, struct progress *progress, row_taker *take,
                              void *context)
{
    struct client *client = &operand->client;
    const struct match *match = NULL;
    struct buf key = {0};
    struct slice reply;
    struct pair row;

    buf_printf(&client->request, "ROWS %s", operand->served);

    enum exit_status status = client_ask(client, &reply);
    while (status == EXIT_DONE) {
        bool is_row = slice_equal(slice_word(&reply), SLICE("KEY"));

        if (is_row && match != NULL) {
            progress->rows++;
            if ((status = read_row(operand, reply, &key, &row)) == EXIT_DONE)
                status = take(context, match, &row) ? client_read(client, &reply) : EXIT_FAILED;
        } else if (is_row || (match = match_called(slice_word(&reply))) == NULL) {
            status = log_failure(EXIT_FAILED, GARBLED);
        } else if (slice_equal(reply, SLICE("end"))) {
            break;
        } else {
            buf_printf(&client->request, "ROWS %s %.*s", operand->served, (int)reply.len,
                       reply.data);
            status = client_ask(client, &reply);
        }
    }
    buf_free(&key);
    return status == EXIT_DONE && progress->rows == 0 && !take(context, match, NULL) ? EXIT_FAILED
                                                                                     : status;
}

void operand_close(struct operand *operand)
{
    if (operand->served != NULL)
        client_close(&operand->client);
    buf_free(&operand->name);
    workspace_free(&operand->workspace);
    file_table_free(&operand->file);
}
