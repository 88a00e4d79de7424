/* Who is at the other end of a connection. */
#pragma once

#include "reload/reload.h"

/*
 * Only the other end of a Unix or loopback connection has a user, and even then the kernel may not
 * tell it, as for a client that has closed its socket already.
 */
struct asker peer_identify(int fd);
