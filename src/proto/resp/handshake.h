/* The commands with which clients set up a connection. */
#pragma once

#include "proto/resp/wire.h"

resp_handler resp_hello, resp_auth, resp_ping, resp_echo, resp_select, resp_client, resp_config;
resp_handler resp_accept, resp_quit;
