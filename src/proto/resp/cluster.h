/* Redis Cluster, with a fixed split of the slots. Every shard is a master, and none has replicas.
 */
#pragma once

#include "proto/resp/wire.h"

resp_handler resp_cluster;

/* Writes MOVED. */
void resp_redirect(struct session *session, const char *table, struct slice key);
