/* The commands that clients send when they connect, answered as Redis 7.0 would answer them. */
#pragma once

#include "proto/resp/wire.h"

resp_handler resp_hello, resp_auth, resp_ping, resp_echo, resp_select, resp_client;
resp_handler resp_config, resp_info, resp_command_list, resp_accept, resp_quit;
