/* Keeping other sites' web pages from sending admin commands through a visitor's browser. */
#pragma once

#include "proto/http/request.h"

/* Whether a browser sent the request for a page that this daemon did not serve. */
bool http_is_cross_origin(const struct http_request *request);
