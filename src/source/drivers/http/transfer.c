#include "source/drivers/http/transfer.h"

#include <inttypes.h>
#include <pthread.h>
#include <stdio.h>
#include <stdlib.h>

#include "base/clock.h"
#include "base/hash_inline.h"
#include "base/limits.h"
#include "source/source.h"

#define CONNECT_TIMEOUT_S 30L
#define CANCEL_CHECK_MS 100

/* A page of a listing has at most a thousand names, of at most 1 KiB. */
#define MAX_TEXT (16 * MIB)

static bool keep_body(struct transfer *transfer, struct slice bytes)
{
    struct spool *spool = &transfer->members->spool;
    struct progress *progress = transfer->request->progress;
    curl_off_t announced = -1;

    curl_easy_getinfo(transfer->curl, CURLINFO_CONTENT_LENGTH_DOWNLOAD_T, &announced);
    if (!transfer->members->are_parts)
        progress->total = (uint64_t)MAX(announced, 0);
    progress->done = spool->size + bytes.len;
    XXH3_64bits_update(transfer->checksum, bytes.data, bytes.len);
    return spool_admits(spool, progress->total, "the body", transfer->error) &&
           spool_add(spool, bytes, "the body", transfer->error);
}

static bool keep_text(struct transfer *transfer, struct slice bytes)
{
    buf_add(&transfer->text, bytes);
    transfer->request->progress->rows++;
    if (transfer->text.failed)
        return error_no_memory(transfer->error);
    return transfer->text.len <= MAX_TEXT;
}

/*
 * Taking less than all stops the transfer, which is also how a body that we do not want is dropped.
 */
static size_t take_body(char *data, size_t size, size_t count, void *context)
{
    struct transfer *transfer = context;
    struct slice bytes = {data, size * count};

    curl_easy_getinfo(transfer->curl, CURLINFO_RESPONSE_CODE, &transfer->status);
    transfer->size += bytes.len;
    if (transfer->status == 200 ? transfer->keeps_text : transfer->keeps_refusals)
        return keep_text(transfer, bytes) ? bytes.len : 0;
    return transfer->status == 200 && keep_body(transfer, bytes) ? bytes.len : 0;
}

static void start_library(void)
{
    curl_global_init(CURL_GLOBAL_DEFAULT);
}

bool transfer_trust(const struct transfer *transfer, const char *ca_file)
{
    if (ca_file != NULL)
        curl_easy_setopt(transfer->curl, CURLOPT_CAPATH, NULL);
    return ca_file == NULL ||
           curl_easy_setopt(transfer->curl, CURLOPT_CAINFO, ca_file) == CURLE_OK ||
           error_no_memory(transfer->error);
}

bool transfer_open(struct transfer *transfer)
{
    static pthread_once_t once = PTHREAD_ONCE_INIT;
    const struct source_request *request = transfer->request;

    pthread_once(&once, start_library);
    progress_begin(request->progress, PHASE_FETCHING, 0);
    if (!spool_open(&transfer->members->spool,
                    (struct spooling){request->options->spooling.folder, request->max_download},
                    transfer->error))
        return false;

    CURL *curl = transfer->curl = curl_easy_init();
    if (curl == NULL || (transfer->multi = curl_multi_init()) == NULL ||
        (transfer->checksum = XXH3_createState()) == NULL)
        return error_no_memory(transfer->error);
    curl_easy_setopt(curl, CURLOPT_NOSIGNAL, 1L);
    curl_easy_setopt(curl, CURLOPT_CONNECTTIMEOUT, CONNECT_TIMEOUT_S);
    curl_easy_setopt(curl, CURLOPT_BUFFERSIZE, 256L * 1024);
    curl_easy_setopt(curl, CURLOPT_ERRORBUFFER, transfer->curl_error);
    curl_easy_setopt(curl, CURLOPT_WRITEFUNCTION, take_body);
    curl_easy_setopt(curl, CURLOPT_WRITEDATA, transfer);
    curl_easy_setopt(curl, CURLOPT_USERAGENT, "phfd/" PACKAGE_VERSION);
    return transfer_trust(transfer, request->options->ca_file);
}

/* curl_easy_perform() would notice a cancel only once a second. */
static bool drive(struct transfer *transfer, CURLcode *result)
{
    CURLM *multi = transfer->multi;
    const struct source_request *request = transfer->request;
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
        return "set ca-file to a file of certificates in PEM, or install ca-certificates";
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

/*
 * These are the variables that libcurl reads, in its order. no_proxy may still have overruled them.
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

/*
 * libcurl does not say whether it has used a proxy, but its message names what it could not reach.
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

static bool is_header(struct slice line)
{
    size_t len = 0;

    for (size_t i = 0; i < line.len; i++)
        if ((uint8_t)line.data[i] < ' ' && line.data[i] != '\t')
            return false;
    while (len < line.len && line.data[len] > ' ' && line.data[len] != ':')
        len++;
    return len > 0 && len < line.len && line.data[len] == ':';
}

bool transfer_add_own_headers(const struct transfer *transfer, struct buf *headers)
{
    const char *path = transfer->request->options->header_file;
    struct buf text = {0};
    bool good = path == NULL || source_read_text(path, &text, transfer->error);
    unsigned number = 1;

    for (struct slice rest = buf_slice(&text); good && rest.len > 0; number++) {
        struct slice line = slice_trim(slice_cut(&rest, '\n'));

        if (line.len == 0 || line.data[0] == '#')
            continue;
        buf_printf(headers, "%.*s\n", (int)line.len, line.data);
        good =
            is_header(line) || error_set(transfer->error,
                                         "%s:%u: this is no header; write one on each line, as in "
                                         "Authorization: Bearer TOKEN",
                                         path, number);
    }
    buf_free(&text);
    return good && (!headers->failed || error_no_memory(transfer->error));
}

/* If a redirect now leads to another file, the old one's time and tag say nothing about it. */
bool transfer_add_conditions(const struct transfer *transfer, uint64_t place, struct buf *headers)
{
    const struct version *known = transfer->request->known;
    bool is_known = known != NULL && known->place == place;
    bool has_tag = is_known && known->etag[0] != '\0';
    bool has_date =
        is_known && known->last_modified[0] != '\0' && !transfer->request->distrusts_dates;

    if (has_tag)
        buf_printf(headers, "If-None-Match: %s\n", known->etag);
    if (has_date)
        buf_printf(headers, "If-Modified-Since: %s\n", known->last_modified);
    return has_tag || has_date;
}

static bool list_headers(const struct buf *lines, struct curl_slist **list)
{
    struct buf line = {0};

    for (struct slice rest = buf_slice(lines); rest.len > 0 && !line.failed; line.len = 0) {
        buf_add(&line, slice_cut(&rest, '\n'));
        buf_add_byte(&line, '\0');

        struct curl_slist *longer = line.failed ? NULL : curl_slist_append(*list, line.data);
        *list = longer != NULL ? longer : *list;
        line.failed = longer == NULL;
    }

    bool listed = !line.failed && !lines->failed;
    buf_free(&line);
    return listed;
}

bool transfer_run(struct transfer *transfer, const char *url, const struct buf *headers)
{
    struct curl_slist *list = NULL;
    CURLcode result = curl_easy_setopt(transfer->curl, CURLOPT_URL, url);

    transfer->status = 0;
    transfer->size = transfer->text.len = 0;
    transfer->is_secure = slice_starts(slice_of(url), SLICE("https:"));
    transfer->curl_error[0] = '\0';
    XXH3_64bits_reset(transfer->checksum);

    bool ended = result == CURLE_OK && list_headers(headers, &list) &&
                         curl_easy_setopt(transfer->curl, CURLOPT_HTTPHEADER, list) == CURLE_OK &&
                         curl_multi_add_handle(transfer->multi, transfer->curl) == CURLM_OK
                     ? drive(transfer, &result)
                     : error_no_memory(transfer->error);
    curl_multi_remove_handle(transfer->multi, transfer->curl);
    curl_slist_free_all(list);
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

bool transfer_close(struct transfer *transfer, bool is_good)
{
    curl_easy_cleanup(transfer->curl);
    curl_multi_cleanup(transfer->multi);
    XXH3_freeState(transfer->checksum);
    buf_free(&transfer->text);
    transfer->error->transient = !is_good;
    return is_good;
}
