#include "source/drivers/s3/requests.h"

#if HAVE_OPENSSL
#include <ctype.h>
#include <openssl/hmac.h>
#include <openssl/sha.h>
#include <stdio.h>
#include <stdlib.h>
#include <time.h>

#define ALGORITHM "AWS4-HMAC-SHA256"
#define SHA256_OF_NOTHING "e3b0c44298fc1c149afbf4c8996fb92427ae41e4649b934ca495991b7852b855"
#define MAX_SIGNED_HEADERS 64

struct header {
    struct slice name, value;
};

/* Headers of one name keep their order. */
static int compare_headers(const void *left, const void *right)
{
    struct slice a = ((const struct header *)left)->name;
    struct slice b = ((const struct header *)right)->name;
    int order = strncasecmp(a.data, b.data, MIN(a.len, b.len));

    if (order != 0)
        return order;
    return (a.len != b.len ? a.len < b.len : a.data < b.data) ? -1 : 1;
}

/* S3 wants these signed. A proxy on the way may change the others. */
static size_t list_signed_headers(struct slice lines, struct header headers[MAX_SIGNED_HEADERS])
{
    size_t count = 0;

    while (lines.len > 0 && count < MAX_SIGNED_HEADERS) {
        struct slice value = slice_cut(&lines, '\n');
        struct slice name = slice_cut(&value, ':');

        if (slice_equal_nocase(name, SLICE("host")) || strncasecmp(name.data, "x-amz-", 6) == 0)
            headers[count++] = (struct header){name, slice_trim(value)};
    }
    qsort(headers, count, sizeof *headers, compare_headers);
    return count;
}

static void add_in_lower_case(struct buf *out, struct slice text)
{
    for (size_t i = 0; i < text.len; i++)
        buf_add_byte(out, (char)tolower((unsigned char)text.data[i]));
}

/* Each name starts a line. `names` gets them too, with semicolons between. */
static void add_canonical_headers(struct buf *out, struct slice lines, struct buf *names)
{
    struct header headers[MAX_SIGNED_HEADERS];
    size_t count = list_signed_headers(lines, headers);

    for (size_t i = 0; i < count; i++) {
        bool repeats = i > 0 && slice_equal_nocase(headers[i].name, headers[i - 1].name);

        if (!repeats) {
            buf_add(names, i > 0 ? SLICE(";") : SLICE(""));
            add_in_lower_case(names, headers[i].name);
            buf_add_byte(out, '\n');
            add_in_lower_case(out, headers[i].name);
        }
        buf_add_byte(out, repeats ? ',' : ':');
        for (struct slice rest = headers[i].value; rest.len > 0; rest = slice_trim_left(rest)) {
            buf_add(out, slice_word(&rest));
            buf_add(out, rest.len > 0 ? SLICE(" ") : SLICE(""));
        }
    }
}

static void add_hex(struct buf *out, const uint8_t digest[SHA256_DIGEST_LENGTH])
{
    for (size_t i = 0; i < SHA256_DIGEST_LENGTH; i++)
        buf_printf(out, "%02x", digest[i]);
}

static bool hmac(struct slice key, struct slice text, uint8_t digest[SHA256_DIGEST_LENGTH])
{
    return HMAC(EVP_sha256(), key.data, (int)key.len, (const uint8_t *)text.data, text.len, digest,
                NULL) != NULL;
}

/* The secret signs the first word of the scope, each result the next, and the last one the text. */
static bool add_signature(struct buf *out, const char *secret, const char *now, struct slice scope,
                          struct slice request)
{
    uint8_t digest[SHA256_DIGEST_LENGTH] = {0};
    struct slice derived = {(const char *)digest, sizeof digest};
    struct buf key = {0};
    struct buf text = {0};
    bool good = SHA256((const uint8_t *)request.data, request.len, digest) != NULL;

    buf_printf(&key, "AWS4%s", secret);
    buf_printf(&text, ALGORITHM "\n%s\n%.*s\n", now, (int)scope.len, scope.data);
    add_hex(&text, digest);
    good = good && hmac(buf_slice(&key), slice_cut(&scope, '/'), digest);
    while (good && scope.len > 0)
        good = hmac(derived, slice_cut(&scope, '/'), digest);
    good = good && hmac(derived, buf_slice(&text), digest) && !key.failed && !text.failed;
    add_hex(out, digest);
    buf_free(&key);
    buf_free(&text);
    return good;
}

static bool names_host(struct slice lines)
{
    while (lines.len > 0)
        if (strncasecmp(slice_cut(&lines, '\n').data, "host:", 5) == 0)
            return true;
    return false;
}

bool sigv4_sign(const struct aws_settings *settings, struct slice url, struct buf *headers,
                struct error *error)
{
    char now[sizeof "20300101T000000Z"];
    char scope[128];
    struct buf request = {0};
    struct buf names = {0};

    slice_cut(&url, '/');
    slice_cut(&url, '/');

    struct slice host = slice_cut(&url, '/');
    struct slice path = slice_cut(&url, '?');
    strftime(now, sizeof now, "%Y%m%dT%H%M%SZ", gmtime_r(&(time_t){time(NULL)}, &(struct tm){0}));
    snprintf(scope, sizeof scope, "%.8s/%.64s/s3/aws4_request", now, settings->region);
    if (!headers->failed && !names_host(buf_slice(headers)))
        buf_printf(headers, "Host: %.*s\n", (int)host.len, host.data);
    buf_printf(headers, "x-amz-content-sha256: " SHA256_OF_NOTHING "\nx-amz-date: %s\n", now);
    if (settings->token != NULL)
        buf_printf(headers, "x-amz-security-token: %s\n", settings->token);
    if (headers->failed)
        return error_no_memory(error);
    buf_printf(&request, "GET\n/%.*s\n%.*s", (int)path.len, path.data, (int)url.len, url.data);
    add_canonical_headers(&request, buf_slice(headers), &names);
    buf_printf(&request, "\n\n%.*s\n" SHA256_OF_NOTHING, (int)names.len, buf_slice(&names).data);
    buf_printf(headers,
               "Authorization: " ALGORITHM " Credential=%s/%s, SignedHeaders=%.*s, Signature=",
               settings->key_id, scope, (int)names.len, buf_slice(&names).data);

    bool good =
        add_signature(headers, settings->secret, now, slice_of(scope), buf_slice(&request)) &&
        !request.failed && !names.failed;
    buf_add_byte(headers, '\n');
    buf_free(&request);
    buf_free(&names);
    return good || error_no_memory(error);
}
#else
bool sigv4_sign(const struct aws_settings *settings, struct slice url, struct buf *headers,
                struct error *error)
{
    (void)settings, (void)url, (void)headers;
    return error_set(error, "this build of phfd lacks OpenSSL, and so cannot sign requests to S3; "
                            "set command to a program that prints the data, such as aws s3 cp");
}
#endif
