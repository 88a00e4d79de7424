/* The commands that have files of their own. */
#pragma once

#include "proto/resp/wire.h"

resp_handler resp_hello, resp_auth, resp_ping, resp_echo, resp_select, resp_client, resp_config;
resp_handler resp_accept, resp_quit;

resp_handler resp_scan, resp_hscan, resp_sscan;

resp_handler resp_multi, resp_exec, resp_discard;

/* Keeps a command for EXEC. A transaction counts as one request, and has the limits of one. */
void resp_enqueue(struct session *session, resp_handler *handler, struct resp_command command,
                  size_t keys);

void resp_end_transaction(struct session *session);

resp_handler resp_cluster;

/* Writes MOVED. */
void resp_redirect(struct session *session, const char *table, struct slice key);
