/* MULTI and EXEC. All the commands of a transaction are answered from one view. */
#pragma once

#include "proto/resp/wire.h"

resp_handler resp_multi, resp_exec, resp_discard;

/* Keeps a command for EXEC. A transaction counts as one request, and has the limits of one. */
void resp_enqueue(struct session *session, resp_handler *handler, struct resp_command command,
                  size_t keys);

void resp_end_transaction(struct session *session);
