/* The periodic visits that a worker pays to its connections, for timeouts and finished reloads. */
#pragma once

#include "net/connection.h"

/* Answers the clients whose reload has finished. */
void connection_set_resume(struct connection_set *set);

/* Tells the clients that cache if the view has changed a table that they have read. */
void connection_set_invalidate(struct connection_set *set);

/* Ends the connections whose time is up. Call it several times a second. */
void connection_set_sweep(struct connection_set *set);
