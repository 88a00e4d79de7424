/* Signed requests to one bucket, and what their refusals mean. */
#pragma once

#include "source/drivers/http/transfer.h"
#include "source/drivers/s3/aws.h"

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
