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
    const char *place; /* optional: with the next, it goes in front of an ERR reply */
    uint64_t line;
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

/* These two are its halves, for several requests or replies. Each request then has its line end. */
enum exit_status client_send(struct client *client);
enum exit_status client_read(struct client *client, struct slice *reply);

/* As client_ask(), for a reply of OK and JSON. The document is the caller's. */
enum exit_status client_ask_json(struct client *client, json_t **document);

/* Connects, and authenticates if there is a token. Close the client whatever the outcome. */
enum exit_status client_open(struct client *client, const struct invocation *invocation);
void client_close(struct client *client);

/* Does both, and has `talk` use the client in between. */
enum exit_status with_client(const struct invocation *invocation,
                             enum exit_status (*talk)(struct client *client,
                                                      const struct invocation *invocation));

/* A member of an object; 0 or "" if it has none of that type. */
json_int_t member_number(const json_t *object, const char *name);
const char *member_text(const json_t *object, const char *name);

/* Prints the document on one line. */
void print_json(const json_t *document);

/* A label or a column's name may hold what a terminal would obey, so this leaves that out. */
void print_text(const json_t *text);
