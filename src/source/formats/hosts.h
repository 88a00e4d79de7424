/* What the lines of a hosts file are made of. Block lists have such lines too. */
#pragma once

#include "base/slice.h"

/* An address may have a zone, as in fe80::1%lo0. */
bool hosts_is_address(struct slice word);

/* Whether it is one of the names for the machine itself, with which every hosts file starts. */
bool hosts_is_preamble(struct slice name);
