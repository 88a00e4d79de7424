/* This stands in for fetch.c in a build without libcurl. */
#include "source/fetch/fetch.h"

bool fetch(const struct fetch_request *request, struct download **download, struct error *error)
{
    (void)request;
    *download = NULL;
    return error_set(
        error, "this phfd was built without libcurl; download the file, or build it with that");
}
