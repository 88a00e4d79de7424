/* This stands in for the drivers that need libcurl, in a build without it. */
#include "source/drivers/driver.h"

bool url_open(struct source_request *request, struct members *members)
{
    (void)members;
    return error_set(
        request->error,
        "this phfd was built without libcurl; download the file, or build it with that");
}

bool bucket_open(struct source_request *request, struct members *members)
{
    return url_open(request, members);
}
