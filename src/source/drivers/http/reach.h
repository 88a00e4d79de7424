/*
 * How far inside our own network an address lies. A server must not be able to send us further in
 * than it is itself, where we would fetch, serve or quote what only this machine can reach.
 */
#pragma once

enum reach {
    REACH_PUBLIC,
    REACH_PRIVATE,
    REACH_LINK, /* where clouds have their metadata services */
    REACH_MACHINE,
};

/* Takes an address as text. Anything else counts as public. */
enum reach reach_of(const char *address);
