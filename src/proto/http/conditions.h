/* If-Match and If-None-Match. A table's digest is the entity tag of everything under its path. */
#pragma once

#include "proto/http/request.h"

#define HTTP_OUTDATED \
    "If-Match does not hold the table's digest; get the table's status, and ask again"

/* Whether the header lists the digest, or "*". `digest` is NULL where there is no entity tag. */
bool http_lists_tag(const struct http_request *request, enum header header, const char *digest);

static inline bool http_is_cached(const struct http_request *request, const char *digest)
{
    return http_has(request, HEADER_IF_NONE_MATCH) &&
           http_lists_tag(request, HEADER_IF_NONE_MATCH, digest);
}

static inline bool http_is_outdated(const struct http_request *request, const char *digest)
{
    return http_has(request, HEADER_IF_MATCH) && !http_lists_tag(request, HEADER_IF_MATCH, digest);
}
