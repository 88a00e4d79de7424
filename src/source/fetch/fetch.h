/* Downloading a table's file over HTTP or HTTPS, or from S3. docs/sources.md has the rules. */
#pragma once

#include "source/fetch/request.h"

/*
 * On success *download is NULL if the server still has the known version. An error names neither
 * the URL nor any other secret. May block.
 */
bool fetch(const struct fetch_request *request, struct download **download, struct error *error);
