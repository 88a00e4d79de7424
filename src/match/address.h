/* IPv4 and IPv6 addresses as text. */
#pragma once

#include "base/slice.h"

bool is_ip_address(struct slice text);
