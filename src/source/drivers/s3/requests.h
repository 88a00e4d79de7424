/* Making requests to S3, and reading its replies. */
#pragma once

#include "base/arena.h"
#include "base/buf.h"
#include "base/error.h"
#include "source/drivers/http/transfer.h"

/*
 * aws.c: the settings that AWS's own tools use, as botocore takes them from the environment and the
 * shared files.
 */

/* It starts zeroed. */
struct aws_settings {
    const char *key_id, *secret;            /* NULL if there are none, as for a public bucket */
    const char *token, *endpoint, *ca_file; /* each may be NULL */
    const char *region;
    struct arena strings;
};

/* No error holds a secret. Free the arena whatever the outcome. May block. */
bool aws_settings_read(struct aws_settings *settings, struct error *error);

/*
 * sigv4.c: version 4 of AWS's signatures, for a GET from S3. libcurl can make them too, but from
 * 8.14 on it refuses to sign a path as it is, and up to 8.18 it signs a plus sign in a query
 * wrongly.
 */

/*
 * Adds the lines that a signed request needs to `headers`, which has a line for each. The URL's
 * path and query are signed as they are, so they must be in the canonical form.
 */
bool sigv4_sign(const struct aws_settings *settings, struct slice url, struct buf *headers,
                struct error *error);

/* xml.c: as much of XML as S3's replies need: elements without attributes, and their text. */

/*
 * Returns what lies in the first element of this name, and leaves *rest after it. Else it is empty.
 */
struct slice xml_take(struct slice *rest, const char *name);

static inline struct slice xml_find(struct slice text, const char *name)
{
    return xml_take(&text, name);
}

/*
 * Adds the text without its entities, and a NUL. Returns false if it has one that XML lacks, or
 * memory has run out.
 */
bool xml_decode(struct slice text, struct buf *out);

/* s3.c: signed requests to one bucket, and what their refusals mean. */

/* Set the transfer and zero the rest. */
struct s3 {
    struct transfer *transfer;
    struct aws_settings settings;
    struct buf root;    /* the bucket's URL, with a slash at its end */
    struct buf headers; /* those of every request */
};

/* Call s3_close() whatever the outcome. */
bool s3_open(struct s3 *s3, struct slice bucket);

/*
 * A path and a query are signed as they are. So both must be encoded with this, and a query's
 * parameters must be in the order of their names.
 */
void s3_encode(struct buf *out, struct slice text, bool keeps_slashes);

/* `target` follows the bucket's URL. `headers` has any further lines. It is as transfer_run(). */
bool s3_ask(struct s3 *s3, struct slice target, struct slice headers);

/* As response_is_whole(), but it explains S3's refusals. */
bool s3_has_answered(const struct s3 *s3);

void s3_close(struct s3 *s3);
