/* Reading, unpacking and decoding on a second thread, while the first one parses. */
#pragma once

#include "source/io/window.h"

struct read_ahead;

/*
 * Has a thread read the window's stream from now on. Returns NULL, and changes nothing, if it
 * cannot.
 */
struct read_ahead *read_ahead_start(struct window *window);

/* Ends the thread. Call it before the window is closed, and read nothing after it. Accepts NULL. */
void read_ahead_stop(struct read_ahead *ahead);
