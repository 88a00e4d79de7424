#include "net/tls.h"

#include <errno.h>
#include <openssl/err.h>
#include <openssl/ssl.h>
#include <openssl/x509v3.h>

#define CA_REMEDY "it must hold an authority's certificates in PEM"

/* struct tls_stream is OpenSSL's SSL, and struct tls_context is its SSL_CTX. */

static SSL *ssl_of(const struct tls_stream *stream)
{
    return (SSL *)stream;
}

static const char *last_reason(void)
{
    unsigned long code = ERR_get_error();
    const char *reason = ERR_GET_LIB(code) == ERR_LIB_SYS ? strerror(ERR_GET_REASON(code))
                                                          : ERR_reason_error_string(code);

    ERR_clear_error();
    return reason != NULL ? reason : "unknown failure";
}

static bool cannot_use(const char *path, const char *remedy, struct error *error)
{
    return error_set(error, "%s: %s; %s", path, last_reason(), remedy);
}

static bool use_identity(SSL_CTX *context, const char *cert, const char *key, struct error *error)
{
    if (SSL_CTX_use_certificate_chain_file(context, cert) != 1)
        return cannot_use(cert, "tls-cert must be a certificate chain in PEM", error);
    if (SSL_CTX_use_PrivateKey_file(context, key, SSL_FILETYPE_PEM) != 1 ||
        SSL_CTX_check_private_key(context) != 1)
        return cannot_use(key, "tls-key must be the key of tls-cert, in PEM and not encrypted",
                          error);
    return true;
}

static bool trust(SSL_CTX *context, const char *ca, int mode, struct error *error)
{
    SSL_CTX_set_verify(context, mode, NULL);
    if (ca == NULL)
        return SSL_CTX_set_default_verify_paths(context) == 1 ||
               error_set(error, "%s", last_reason());

    /* The file names the authorities to trust, and they need not be roots. */
    X509_VERIFY_PARAM_set_flags(SSL_CTX_get0_param(context), X509_V_FLAG_PARTIAL_CHAIN);
    return SSL_CTX_load_verify_locations(context, ca, NULL) == 1 ||
           cannot_use(ca, CA_REMEDY, error);
}

/* A client that has several certificates chooses one by the names that we send. */
static bool demand_certificates(SSL_CTX *context, const char *ca, struct error *error)
{
    if (!trust(context, ca, SSL_VERIFY_PEER | SSL_VERIFY_FAIL_IF_NO_PEER_CERT, error))
        return false;

    STACK_OF(X509_NAME) *names = SSL_load_client_CA_file(ca);
    SSL_CTX_set_client_CA_list(context, names);
    return names != NULL || cannot_use(ca, CA_REMEDY, error);
}

static SSL_CTX *new_context(const SSL_METHOD *method, struct error *error)
{
    SSL_CTX *context = SSL_CTX_new(method);

    if (context == NULL) {
        error_format(error, "cannot set TLS up: %s", last_reason());
        return NULL;
    }
    SSL_CTX_set_min_proto_version(context, TLS1_2_VERSION);
    /* With an empty password, OpenSSL never prompts for one. */
    SSL_CTX_set_default_passwd_cb_userdata(context, (char *)"");

    /*
     * A client may close without TLS's close_notify. That is safe, because every protocol can tell
     * when a request is incomplete.
     */
    SSL_CTX_set_options(context,
                        SSL_OP_NO_RENEGOTIATION | SSL_OP_NO_TICKET | SSL_OP_IGNORE_UNEXPECTED_EOF);
    SSL_CTX_set_mode(context, SSL_MODE_ENABLE_PARTIAL_WRITE | SSL_MODE_ACCEPT_MOVING_WRITE_BUFFER |
                                  SSL_MODE_RELEASE_BUFFERS);
    SSL_CTX_set_read_ahead(context, 1);

    /* Sessions are not resumed, so every connection is checked against the current certificates. */
    SSL_CTX_set_session_cache_mode(context, SSL_SESS_CACHE_OFF);
    SSL_CTX_set_num_tickets(context, 0);
    return context;
}

static struct tls_context *keep_if(bool good, SSL_CTX *context)
{
    if (good)
        return (struct tls_context *)context;
    SSL_CTX_free(context);
    return NULL;
}

struct tls_context *tls_server_context(const struct server_config *server, struct error *error)
{
    SSL_CTX *context = new_context(TLS_server_method(), error);

    return keep_if(context != NULL &&
                       use_identity(context, server->tls_cert, server->tls_key, error) &&
                       (server->tls_client_ca == NULL ||
                        demand_certificates(context, server->tls_client_ca, error)),
                   context);
}

struct tls_context *tls_client_context(const char *ca, const char *cert, const char *key,
                                       struct error *error)
{
    SSL_CTX *context = new_context(TLS_client_method(), error);

    return keep_if(
        context != NULL && trust(context, ca, SSL_VERIFY_PEER, error) &&
            (cert == NULL || use_identity(context, cert, key != NULL ? key : cert, error)),
        context);
}

void tls_context_free(struct tls_context *context)
{
    SSL_CTX_free((SSL_CTX *)context);
}

static SSL *new_stream(struct tls_context *context, int fd)
{
    SSL *ssl = SSL_new((SSL_CTX *)context);

    if (ssl != NULL && SSL_set_fd(ssl, fd) == 1)
        return ssl;
    SSL_free(ssl);
    return NULL;
}

struct tls_stream *tls_accept(struct tls_context *context, int fd)
{
    SSL *ssl = new_stream(context, fd);

    if (ssl != NULL)
        SSL_set_accept_state(ssl);
    ERR_clear_error();
    return (struct tls_stream *)ssl;
}

static bool expect_host(SSL *ssl, const char *host)
{
    if (X509_VERIFY_PARAM_set1_ip_asc(SSL_get0_param(ssl), host) == 1)
        return true;
    ERR_clear_error();
    return SSL_set1_host(ssl, host) == 1 && SSL_set_tlsext_host_name(ssl, host) == 1;
}

struct tls_stream *tls_connect(struct tls_context *context, int fd, const char *host,
                               struct error *error)
{
    SSL *ssl = new_stream(context, fd);

    if (ssl != NULL && expect_host(ssl, host) && SSL_connect(ssl) == 1)
        return (struct tls_stream *)ssl;

    long verdict = ssl != NULL ? SSL_get_verify_result(ssl) : X509_V_OK;
    if (verdict != X509_V_OK)
        error_format(error, "TLS: %s; check --tls-ca", X509_verify_cert_error_string(verdict));
    else
        error_format(error, "TLS: %s", last_reason());
    SSL_free(ssl);
    return NULL;
}

static ssize_t outcome(SSL *ssl, int result)
{
    if (result > 0)
        return result;

    int kind = SSL_get_error(ssl, result);
    ERR_clear_error();
    if (kind == SSL_ERROR_ZERO_RETURN)
        return 0;
    if (kind == SSL_ERROR_WANT_READ || kind == SSL_ERROR_WANT_WRITE) {
        errno = EAGAIN;
    } else {
        SSL_set_quiet_shutdown(ssl, 1); /* OpenSSL forbids sending anything after a fatal error */
        errno = kind == SSL_ERROR_SYSCALL ? ECONNRESET : EPROTO;
    }
    return -1;
}

ssize_t tls_read(struct tls_stream *stream, void *out, size_t len)
{
    return outcome(ssl_of(stream), SSL_read(ssl_of(stream), out, (int)MIN(len, MIB)));
}

ssize_t tls_write(struct tls_stream *stream, const void *bytes, size_t len)
{
    ssize_t sent = outcome(ssl_of(stream), SSL_write(ssl_of(stream), bytes, (int)MIN(len, MIB)));

    if (sent != 0)
        return sent;
    errno = EPIPE;
    return -1;
}

bool tls_has_pending(const struct tls_stream *stream)
{
    const SSL *ssl = ssl_of(stream);

    /* What is pending after a read that wanted more is only part of a record. */
    return SSL_want_write(ssl) || (SSL_has_pending(ssl) == 1 && !SSL_want_read(ssl));
}

bool tls_is_incomplete(const struct tls_stream *stream)
{
    const SSL *ssl = ssl_of(stream);

    return SSL_is_init_finished(ssl) != 1 || SSL_has_pending(ssl) == 1 ||
           strcmp(SSL_rstate_string(ssl), "RB") == 0; /* reading a record's body */
}

bool tls_requires_certificate(const struct tls_stream *stream)
{
    return (SSL_get_verify_mode(ssl_of(stream)) & SSL_VERIFY_FAIL_IF_NO_PEER_CERT) != 0;
}

void tls_close(struct tls_stream *stream)
{
    if (stream == NULL)
        return;
    if (SSL_is_init_finished(ssl_of(stream)) == 1)
        SSL_shutdown(ssl_of(stream));
    ERR_clear_error();
    SSL_free(ssl_of(stream));
}
