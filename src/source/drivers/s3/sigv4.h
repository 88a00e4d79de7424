/*
 * Version 4 of AWS's signatures, for a GET from S3. libcurl can make them too, but from 8.14 on it
 * refuses to sign a path as it is, and up to 8.18 it signs a plus sign in a query wrongly.
 */
#pragma once

#include "base/buf.h"
#include "source/drivers/s3/aws.h"

/*
 * Adds the lines that a signed request needs to `headers`, which has a line for each. The URL's
 * path and query are signed as they are, so they must be in the canonical form.
 */
bool sigv4_sign(const struct aws_settings *settings, struct slice url, struct buf *headers,
                struct error *error);
