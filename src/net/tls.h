/*
 * TLS through OpenSSL. A build without OpenSSL has tls_absent.c instead, where making a context
 * fails.
 */
#pragma once

#include <sys/types.h>

#include "config/config.h"

/*
 * A context holds loaded certificates and keys. Streams keep their own references to those, so it
 * may be freed at any time.
 */
struct tls_context;

struct tls_stream;

struct tls_context *tls_server_context(const struct server_config *server, struct error *error);

/* Each path is optional. Without `ca`, the system's authorities are trusted. */
struct tls_context *tls_client_context(const char *ca, const char *cert, const char *key,
                                       struct error *error);

void tls_context_free(struct tls_context *context);

/* The handshake happens in the first reads. NULL when memory has run out. */
struct tls_stream *tls_accept(struct tls_context *context, int fd);

/* Shakes hands on a blocking socket, and checks the certificate against `host`. */
struct tls_stream *tls_connect(struct tls_context *context, int fd, const char *host,
                               struct error *error);

/* As read(2) and write(2). A failure of TLS itself sets errno to EPROTO. */
ssize_t tls_read(struct tls_stream *stream, void *out, size_t len);
ssize_t tls_write(struct tls_stream *stream, const void *bytes, size_t len);

/*
 * Whether tls_read() should be called again without waiting for input. That is so when OpenSSL has
 * buffered bytes, or when it could not send its part of a handshake.
 */
bool tls_has_pending(const struct tls_stream *stream);

/* After EAGAIN: part of a handshake or of a record has come, and not the rest. */
bool tls_is_incomplete(const struct tls_stream *stream);

/* No byte gets through unless the client has shown a good certificate. */
bool tls_requires_certificate(const struct tls_stream *stream);

/*
 * Sends close_notify if that can be done without waiting, and frees the stream. The socket stays
 * open.
 */
void tls_close(struct tls_stream *stream);
