#include "phfctl/client.h"

#include <errno.h>
#include <inttypes.h>
#include <signal.h>
#include <stdlib.h>
#include <unistd.h>

#include "base/log.h"
#include "base/utf8.h"
#include "config/token.h"
#include "net/socket.h"
#include "proto/protocols.h"

#define DEFAULT_TIMEOUT "10"

static struct error timeout_message;
static size_t timeout_message_len;

/* An alarm bounds all that can block, including the resolver and a TLS handshake. */
static void give_up(int number)
{
    ssize_t written = write(STDERR_FILENO, timeout_message.text, timeout_message_len);

    (void)number, (void)written;
    _exit(EXIT_UNREACHABLE);
}

static enum exit_status set_up_timeout(struct client *client, const char *text)
{
    uint64_t seconds;

    if (!slice_to_number(slice_of(text), &seconds) || seconds > INT32_MAX)
        return log_failure(EXIT_USAGE, "--timeout cannot be %s; use whole seconds, or 0 for none",
                           QUOTED(slice_of(text)));
    client->timeout = (unsigned)seconds;
    error_format(&timeout_message,
                 "phfctl: error: phfd at %.300s did not answer within %u s; check that it is "
                 "running, or raise --timeout",
                 client->server, client->timeout);
    timeout_message_len = strlen(timeout_message.text);
    timeout_message.text[timeout_message_len++] = '\n';
    signal(SIGALRM, give_up);
    return EXIT_DONE;
}

static const char *flag_or_variable(const char *flag, const char *name)
{
    const char *variable = getenv(name);

    return flag == NULL && variable != NULL && *variable != '\0' ? variable : flag;
}

static enum exit_status unreachable(const struct client *client, const char *why)
{
    log_error(
        "cannot reach phfd at %s: %s; check that it is running, and that --server is its line "
        "listener",
        client->server, why);
    return EXIT_UNREACHABLE;
}

enum exit_status client_send(struct client *client)
{
    enum exit_status status =
        client->request.failed ? log_failure(EXIT_FAILED, "out of memory") : EXIT_DONE;

    fflush(stdout); /* a timeout would lose what is buffered */
    alarm(client->timeout);
    for (struct slice rest = buf_slice(&client->request); status == EXIT_DONE && rest.len > 0;) {
        ssize_t sent = socket_write(client->fd, client->tls, rest);

        if (sent < 0)
            status = unreachable(client, strerror(errno));
        rest = slice_from(rest, (size_t)MAX(sent, 0));
    }
    alarm(0);
    client->request.len = 0;
    return status;
}

static enum exit_status await_line(struct client *client)
{
    struct buf *input = &client->input;

    buf_drop(input, client->taken);
    client->taken = 0;
    for (size_t searched = 0; !slice_has(slice_from(buf_slice(input), searched), '\n');) {
        char *room = buf_reserve(input, 64 * KIB);

        if (room == NULL || input->len > 2 * MAX_VALUE)
            return log_failure(EXIT_FAILED, "the reply is too long");

        ssize_t got = socket_read(client->fd, client->tls, room, 64 * KIB);
        if (got <= 0)
            return unreachable(client, got == 0 ? "it closed the connection" : strerror(errno));
        searched = input->len;
        input->len += (size_t)got;
    }
    return EXIT_DONE;
}

static enum exit_status report_refusal(const struct client *client, struct slice message)
{
    struct slice code = slice_word(&message);
    struct error place = {0};

    if (client->place != NULL)
        error_format(&place, "%s:%" PRIu64 ": ", client->place, client->line);
    return log_failure(EXIT_FAILED, "%s%.*s (%.*s)", place.text, (int)message.len, message.data,
                       (int)code.len, code.data);
}

enum exit_status client_read(struct client *client, struct slice *reply)
{
    if (!slice_has(slice_from(buf_slice(&client->input), client->taken), '\n')) {
        alarm(client->timeout);

        enum exit_status status = await_line(client);
        alarm(0);
        if (status != EXIT_DONE)
            return status;
    }

    struct slice rest = slice_from(buf_slice(&client->input), client->taken);
    rest = *reply = slice_cut(&rest, '\n');
    client->taken += reply->len + 1;

    struct slice kind = slice_cut(&rest, ' ');
    if (slice_equal(kind, SLICE("ERR")))
        return report_refusal(client, rest);
    return slice_is_one_of(kind, "OK MISS JSON KEY OK64")
               ? EXIT_DONE
               : unreachable(client, "it answers in another protocol");
}

enum exit_status client_ask(struct client *client, struct slice *reply)
{
    buf_add_byte(&client->request, '\n');

    enum exit_status status = client_send(client);
    return status == EXIT_DONE ? client_read(client, reply) : status;
}

enum exit_status client_ask_json(struct client *client, json_t **document)
{
    struct slice reply;
    enum exit_status status = client_ask(client, &reply);

    if (status != EXIT_DONE)
        return status;
    slice_word(&reply);
    *document = json_loadb(reply.data, reply.len, 0, NULL);
    return *document != NULL ? EXIT_DONE : unreachable(client, "its answer is not JSON");
}

enum exit_status client_add_table(struct client *client, const char *name)
{
    struct error error;

    if (!config_check_name(slice_of(name), &error))
        return log_failure(EXIT_USAGE, "%s", error.text);
    buf_printf(&client->request, " %s", name);
    return EXIT_DONE;
}

static enum exit_status start_tls(struct client *client, const struct invocation *invocation,
                                  const char *host)
{
    struct error error;
    struct tls_context *context =
        tls_client_context(invocation->tls_ca, invocation->tls_cert, invocation->tls_key, &error);

    if (context == NULL)
        return log_failure(EXIT_FAILED, "%s", error.text);
    client->tls = tls_connect(context, client->fd, host, &error);
    tls_context_free(context);
    return client->tls != NULL ? EXIT_DONE : unreachable(client, error.text);
}

static enum exit_status connect_client(struct client *client, const struct invocation *invocation)
{
    enum exit_status status = EXIT_DONE;
    struct address address;
    struct token token;
    struct error error;
    struct slice reply;

    if (!address_parse(&address, slice_of(client->server), &error))
        return log_failure(EXIT_USAGE, "%s", error.text);
    if (!token_read(&token, flag_or_variable(invocation->token_file, "PHFD_TOKEN_FILE"), &error))
        return log_failure(EXIT_FAILED, "%s", error.text);
    alarm(client->timeout);
    if ((client->fd = socket_connect(&address, &error)) < 0)
        return unreachable(client, error.text);
    if (address.tls)
        status = start_tls(client, invocation, address.host);
    if (status != EXIT_DONE || token.len == 0)
        return status;
    buf_printf(&client->request, "AUTH %.*s", (int)token.len, token.bytes);
    return client_ask(client, &reply);
}

enum exit_status client_open(struct client *client, const struct invocation *invocation)
{
    const char *server = flag_or_variable(invocation->server, "PHFD_SERVER");

    *client = (struct client){server != NULL ? server : line_protocol.service.address, .fd = -1};
    signal(SIGPIPE, SIG_IGN);

    enum exit_status status =
        set_up_timeout(client, invocation->timeout != NULL ? invocation->timeout : DEFAULT_TIMEOUT);
    if (status == EXIT_DONE)
        status = connect_client(client, invocation);
    alarm(0);
    return status;
}

void client_close(struct client *client)
{
    tls_close(client->tls);
    if (client->fd >= 0)
        close(client->fd);
    buf_free(&client->request);
    buf_free(&client->input);
}

enum exit_status with_client(const struct invocation *invocation,
                             enum exit_status (*talk)(struct client *client,
                                                      const struct invocation *invocation))
{
    struct client client;
    enum exit_status status = client_open(&client, invocation);

    if (status == EXIT_DONE)
        status = talk(&client, invocation);
    client_close(&client);
    return status;
}

json_int_t member_number(const json_t *object, const char *name)
{
    return (json_int_t)json_number_value(json_object_get(object, name));
}

const char *member_text(const json_t *object, const char *name)
{
    const char *text = json_string_value(json_object_get(object, name));

    return text != NULL ? text : "";
}

void print_text(const json_t *text)
{
    struct error printable;

    utf8_printable((struct slice){json_is_string(text) ? json_string_value(text) : "",
                                  json_string_length(text)},
                   printable.text, sizeof printable.text);
    fputs(printable.text, stdout);
}

void print_json(const json_t *document)
{
    json_dumpf(document, stdout, JSON_COMPACT | JSON_REAL_PRECISION(12));
    putchar('\n');
}
