/* RFC 4648, the standard alphabet. */
#pragma once

#include "base/buf.h"

void base64_encode(struct buf *out, struct slice bytes);

/*
 * `out` needs text.len bytes and may be text.data itself. Padding is optional. On success *bytes
 * lies in `out`.
 */
bool base64_decode(struct slice text, char *out, struct slice *bytes);
