/* A blocking connection to a daemon's line listener. Failures are logged here. */
#pragma once

#include <jansson.h>

#include "base/buf.h"
#include "net/tls.h"
#include "phfctl/command.h"

struct client {
    const char *server;
    unsigned timeout; /* in seconds, for connecting and for each answer; 0 is none */
    int fd;
    struct tls_stream *tls;
    struct buf request; /* the caller writes the next one here, without its line end */
    struct buf input;
    size_t taken;
};

/*
 * Adds a space and the name to the request. It is a usage error if no table could have that name.
 */
enum exit_status client_add_table(struct client *client, const char *name);

/*
 * Sends the request and reads the reply, which stays valid until the next call. An ERR reply is
 * logged, and is a failure.
 */
enum exit_status client_ask(struct client *client, struct slice *reply);

/* The same for a reply of OK and JSON. The document is the caller's. */
enum exit_status client_ask_json(struct client *client, json_t **document);

/* Connects, authenticates if there is a token, has `talk` use the client, and closes it. */
enum exit_status with_client(const struct invocation *invocation,
                             enum exit_status (*talk)(struct client *client,
                                                      const struct invocation *invocation));

/* A member of an object; 0 or "" if it has none of that type. */
json_int_t member_number(const json_t *object, const char *name);
const char *member_text(const json_t *object, const char *name);

/* Prints the document on one line. */
void print_json(const json_t *document);
