/*
 * Files in publish-dir that only hold room. The file of a layered table names the versions of its
 * members, so a rollback needs a new one, and must get it even if the folder is full.
 */
#pragma once

#include "base/error.h"

/* Makes the folder have at least so many, each as large as the file of a layered table can be. */
bool spares_provide(const char *folder, size_t count, struct error *error);

/* Writes the text over one of them, and gives that the two paths. */
bool spares_use(const char *folder, const char *path, const char *second_path, struct slice text);
