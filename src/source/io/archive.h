/* Zip and tar archives. docs/sources.md has the rules. */
#pragma once

#include "source/members.h"
#include "source/reader.h"

/* Returns "zip" or "tar" if the bytes start such an archive, and else NULL. */
const char *archive_kind(struct slice start);

/*
 * Reads the whole archive, and spools the members that the options ask for. There is at least
 * one. No file is ever made under a member's name.
 */
struct members *archive_unpack(struct reader *reader);
