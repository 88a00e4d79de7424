#include "source/fetch/transfer.h"

#include <errno.h>
#include <inttypes.h>
#include <pthread.h>
#include <stdio.h>
#include <stdlib.h>

#include "base/clock.h"
#include "base/files/replace.h"
#include "base/hash_inline.h"
#include "base/limits.h"

#define CONNECT_TIMEOUT_S 30L
#define CANCEL_CHECK_MS 100

static bool spool(struct transfer *transfer, struct slice bytes)
{
    const struct fetch_request *request = transfer->request;
    curl_off_t announced = -1;

    curl_easy_getinfo(transfer->curl, CURLINFO_CONTENT_LENGTH_DOWNLOAD_T, &announced);
    request->progress->total = (uint64_t)MAX(announced, 0);
    request->progress->done = transfer->size += bytes.len;
    if (MAX(transfer->size, request->progress->total) > request->max_size)
        return error_set(transfer->error,
                         "the body is larger than max-download, which is %" PRIu64
                         " bytes; check the URL, or raise that",
                         request->max_size);
    XXH3_64bits_update(transfer->checksum, bytes.data, bytes.len);
    return (write_all(transfer->spool, bytes) &&
            (transfer->size % MAX_UNFLUSHED >= bytes.len || start_writeback(transfer->spool))) ||
           error_set(transfer->error,
                     "cannot write the spool file: %s; make room in state-dir or TMPDIR",
                     strerror(errno));
}

/* Taking less than all stops the transfer, which is also how a body that we do not want is dropped.
 */
static size_t take_body(char *data, size_t size, size_t count, void *context)
{
    struct transfer *transfer = context;

    curl_easy_getinfo(transfer->curl, CURLINFO_RESPONSE_CODE, &transfer->status);
    return transfer->status == 200 && spool(transfer, (struct slice){data, size * count})
               ? size * count
               : 0;
}

static void start_library(void)
{
    curl_global_init(CURL_GLOBAL_DEFAULT);
}

bool transfer_open(struct transfer *transfer)
{
    static pthread_once_t once = PTHREAD_ONCE_INIT;
    const char *ca_file = transfer->request->ca_file;

    pthread_once(&once, start_library);

    CURL *curl = transfer->curl = curl_easy_init();
    if (curl == NULL || (transfer->checksum = XXH3_createState()) == NULL)
        return error_no_memory(transfer->error);
    XXH3_64bits_reset(transfer->checksum);
    curl_easy_setopt(curl, CURLOPT_NOSIGNAL, 1L);
    curl_easy_setopt(curl, CURLOPT_CONNECTTIMEOUT, CONNECT_TIMEOUT_S);
    curl_easy_setopt(curl, CURLOPT_BUFFERSIZE, 256L * 1024);
    curl_easy_setopt(curl, CURLOPT_ERRORBUFFER, transfer->curl_error);
    curl_easy_setopt(curl, CURLOPT_WRITEFUNCTION, take_body);
    curl_easy_setopt(curl, CURLOPT_WRITEDATA, transfer);
    curl_easy_setopt(curl, CURLOPT_USERAGENT, "phfd/" PACKAGE_VERSION);
    if (ca_file != NULL)
        curl_easy_setopt(curl, CURLOPT_CAPATH, NULL);
    return ca_file == NULL || curl_easy_setopt(curl, CURLOPT_CAINFO, ca_file) == CURLE_OK ||
           error_no_memory(transfer->error);
}

/* curl_easy_perform() would notice a cancel only once a second. */
static bool drive(struct transfer *transfer, CURLM *multi, CURLcode *result)
{
    const struct fetch_request *request = transfer->request;
    uint64_t active_at = clock_now();
    uint64_t size = transfer->size;
    int running;

    while (curl_multi_perform(multi, &running) == CURLM_OK && running > 0) {
        if (transfer->size != size)
            active_at = clock_now();
        size = transfer->size;
        if (request->progress->cancelled)
            return error_set(transfer->error, "the load was cancelled");
        if (request->timeout != 0 && clock_now() - active_at > request->timeout)
            return error_set(transfer->error,
                             "the download made no progress for %" PRIu64
                             " s; check the server, or raise load-timeout",
                             request->timeout / SECOND);
        curl_multi_poll(multi, NULL, 0, CANCEL_CHECK_MS, NULL);
    }

    const CURLMsg *message = curl_multi_info_read(multi, &running);
    *result = message != NULL ? message->data.result : CURLE_OUT_OF_MEMORY;
    return !error_is_set(transfer->error);
}

static const char *remedy_for(CURLcode result)
{
    if (result == CURLE_PEER_FAILED_VERIFICATION)
        return "check the server's certificate, or set ca-file to its authority's";
    if (result == CURLE_SSL_CACERT_BADFILE)
        return "ca-file must hold certificates in PEM";
    if (result == CURLE_PARTIAL_FILE)
        return "the body was cut short, so check the server";
    return "check the URL and the server";
}

/* A proxy as it may be shown, which is without its password. */
struct proxy {
    const char *variable; /* NULL if none is set */
    char host[256], port[8];
};

static void copy_part(CURLU *url, CURLUPart name, char *out, size_t size)
{
    char *part = NULL;

    if (curl_url_get(url, name, &part, 0) == CURLUE_OK)
        snprintf(out, size, "%s", part);
    curl_free(part);
}

/* These are the variables that libcurl reads, in its order. no_proxy may still have overruled them.
 */
static struct proxy find_proxy(const struct transfer *transfer)
{
    const char *const *name =
        transfer->is_secure
            ? (const char *[]){"https_proxy", "HTTPS_PROXY", "all_proxy", "ALL_PROXY", NULL}
            : (const char *[]){"http_proxy", "all_proxy", "ALL_PROXY", NULL};
    const char *value = NULL;

    while (*name != NULL && ((value = getenv(*name)) == NULL || *value == '\0'))
        name++;

    struct proxy proxy = {*name, "?", "1080"};
    CURLU *url = *name != NULL ? curl_url() : NULL;
    if (url != NULL && curl_url_set(url, CURLUPART_URL, value,
                                    CURLU_GUESS_SCHEME | CURLU_NON_SUPPORT_SCHEME) == CURLUE_OK) {
        copy_part(url, CURLUPART_HOST, proxy.host, sizeof proxy.host);
        copy_part(url, CURLUPART_PORT, proxy.port, sizeof proxy.port);
    }
    curl_url_cleanup(url);
    return proxy;
}

bool transfer_blame_proxy(const struct transfer *transfer, const char *cause)
{
    struct proxy proxy = find_proxy(transfer);

    if (proxy.variable == NULL)
        return error_set(transfer->error,
                         "cannot fetch through a proxy on the way: %s; set http_proxy "
                         "or https_proxy to it, with a user and a password",
                         cause);
    return error_set(
        transfer->error,
        "cannot fetch through the proxy %s:%s: %s; check the proxy and $%s, or set no_proxy",
        proxy.host, proxy.port, cause, proxy.variable);
}

/* libcurl does not say whether it has used a proxy, but its message names what it could not reach.
 */
static bool is_fault_of_proxy(const struct transfer *transfer, CURLcode result)
{
    struct proxy proxy = find_proxy(transfer);
    char place[sizeof proxy + 16];
    long tunnel = 0;

    curl_easy_getinfo(transfer->curl, CURLINFO_HTTP_CONNECTCODE, &tunnel);
    snprintf(place, sizeof place, "%s port %s ", proxy.host, proxy.port);
    return tunnel >= 300 || result == CURLE_COULDNT_RESOLVE_PROXY || result == CURLE_PROXY ||
           (proxy.variable != NULL && (strstr(transfer->curl_error, place) != NULL ||
                                       strstr(transfer->curl_error, " via ") != NULL));
}

bool transfer_run(struct transfer *transfer, const char *url, struct curl_slist *headers)
{
    CURLM *multi = curl_multi_init();
    CURLcode result = curl_easy_setopt(transfer->curl, CURLOPT_URL, url);

    curl_easy_setopt(transfer->curl, CURLOPT_HTTPHEADER, headers);
    transfer->status = 0;
    transfer->is_secure = slice_starts(slice_of(url), SLICE("https:"));
    transfer->curl_error[0] = '\0';

    bool ended = result == CURLE_OK && multi != NULL &&
                         curl_multi_add_handle(multi, transfer->curl) == CURLM_OK
                     ? drive(transfer, multi, &result)
                     : error_no_memory(transfer->error);
    curl_multi_remove_handle(multi, transfer->curl);
    curl_multi_cleanup(multi);
    if (!ended)
        return false;
    curl_easy_getinfo(transfer->curl, CURLINFO_RESPONSE_CODE, &transfer->status);
    if (result == CURLE_OK || (result == CURLE_WRITE_ERROR && transfer->status != 200))
        return true;

    /* libcurl's longer message may quote a URL that it could not parse. */
    bool is_safe = transfer->curl_error[0] != '\0' && strpbrk(transfer->curl_error, "?@") == NULL;
    const char *cause = is_safe ? transfer->curl_error : curl_easy_strerror(result);
    if (is_fault_of_proxy(transfer, result))
        return transfer_blame_proxy(transfer, cause);
    return error_set(transfer->error, "cannot fetch: %s; %s", cause, remedy_for(result));
}

const char *transfer_nth_header(const struct transfer *transfer, const char *name, size_t number)
{
    struct curl_header *header;

    return curl_easy_header(transfer->curl, name, number, CURLH_HEADER, -1, &header) == CURLHE_OK
               ? header->value
               : NULL;
}

const char *transfer_header(const struct transfer *transfer, const char *name)
{
    const char *value = transfer_nth_header(transfer, name, 0);

    return value != NULL ? value : "";
}

uint64_t transfer_checksum(const struct transfer *transfer)
{
    return XXH3_64bits_digest(transfer->checksum);
}

void transfer_close(struct transfer *transfer)
{
    curl_easy_cleanup(transfer->curl);
    XXH3_freeState(transfer->checksum);
}
