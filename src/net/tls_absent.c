/*
 * This implements tls.h in a build without OpenSSL. Making a context fails, so no stream ever
 * exists.
 */
#include <stdlib.h>

#include "net/tls.h"

#pragma GCC diagnostic ignored "-Wunused-parameter"
/* NOLINTBEGIN(misc-unused-parameters) */

static struct tls_context *refuse(struct error *error)
{
    error_format(error, "this build has no TLS; configure it with OpenSSL");
    return NULL;
}

struct tls_context *tls_server_context(const struct server_config *server, struct error *error)
{
    return refuse(error);
}

struct tls_context *tls_client_context(const char *ca, const char *cert, const char *key,
                                       struct error *error)
{
    return refuse(error);
}

void tls_context_free(struct tls_context *context)
{
}

void tls_close(struct tls_stream *stream)
{
}

#define NEVER_CALLED(declaration) \
    declaration                   \
    {                             \
        abort();                  \
    }

NEVER_CALLED(struct tls_stream *tls_accept(struct tls_context *context, int fd))
NEVER_CALLED(struct tls_stream *tls_connect(struct tls_context *context, int fd, const char *host,
                                            struct error *error))
NEVER_CALLED(ssize_t tls_read(struct tls_stream *stream, void *out, size_t len))
NEVER_CALLED(ssize_t tls_write(struct tls_stream *stream, const void *bytes, size_t len))
NEVER_CALLED(bool tls_has_pending(const struct tls_stream *stream))
NEVER_CALLED(bool tls_is_incomplete(const struct tls_stream *stream))
NEVER_CALLED(bool tls_requires_certificate(const struct tls_stream *stream))
/* NOLINTEND(misc-unused-parameters) */
