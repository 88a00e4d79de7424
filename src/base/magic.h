/* The first bytes of a snapshot: source/ recognises them and table/ writes them. */
#pragma once

/* As in PNG, a transfer that changes line ends or clears the high bit spoils them. */
#define SNAPSHOT_MAGIC "\x89PHF\r\n\x1a\n"
