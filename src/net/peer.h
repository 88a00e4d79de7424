/* Who is at the other end of a connection within this machine. */
#pragma once

#include <stdbool.h>

/*
 * Whether root or our own user has the other end of a Unix or loopback connection. It is false
 * whenever the kernel does not tell, as for a client that has closed its socket already.
 */
bool peer_is_own_user(int fd);
