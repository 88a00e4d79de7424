/* A file on a server of HTTP or HTTPS, behind any redirects. */
#include "source/drivers/http/transfer.h"

#include <stdio.h>

#include "base/buf.h"
#include "table/kinds/address.h"

/*
 * How far inside our own network an address lies. A server must not be able to send us further in
 * than it is itself, where we would fetch, serve or quote what only this machine can reach.
 */

enum reach {
    REACH_PUBLIC,
    REACH_PRIVATE,
    REACH_LINK, /* where clouds have their metadata services */
    REACH_MACHINE,
};

/* Takes an address as text. Anything else counts as public. */
static enum reach reach_of(const char *address)
{
    static const struct {
        const char *first;
        unsigned bits;
        enum reach reach;
    } networks[] = {
        {"127.0.0.0", 8, REACH_MACHINE},   {"0.0.0.0", 8, REACH_MACHINE},
        {"::", 127, REACH_MACHINE},        {"169.254.0.0", 16, REACH_LINK},
        {"fe80::", 10, REACH_LINK},        {"10.0.0.0", 8, REACH_PRIVATE},
        {"172.16.0.0", 12, REACH_PRIVATE}, {"192.168.0.0", 16, REACH_PRIVATE},
        {"100.64.0.0", 10, REACH_PRIVATE}, {"fc00::", 7, REACH_PRIVATE},
    };
    struct point point, first;

    if (!address_parse_ip(slice_of(address), &point))
        return REACH_PUBLIC;
    point = address_unmapped(point);
    for (size_t i = 0; i < COUNT_OF(networks); i++)
        if (address_parse_ip(slice_of(networks[i].first), &first) && first.space == point.space &&
            (first.number ^ point.number) >>
                    ((point.space == SPACE_IPV4 ? 32 : 128) - networks[i].bits) ==
                0)
            return networks[i].reach;
    return REACH_PUBLIC;
}

#define MAX_REDIRECTS 5

/* The parts of a URL that decide what may be sent to it. */
struct target {
    bool is_secure;
    char host[256];
    char port[8];
    uint64_t place; /* a hash of these, the path and the query, which together name a resource */
};

struct fetcher {
    struct transfer *transfer;
    struct buf own_headers; /* the lines of header-file */
    struct target first, current;
    CURLU *url;
    char *user, *password; /* of the first URL, or NULL */
    bool is_conditional;
    enum reach reach; /* of the last server, or of the proxy on the way to it */
};

static bool copy_part(CURLU *url, CURLUPart name, char *out, size_t size)
{
    char *part = NULL;
    bool fits = curl_url_get(url, name, &part, CURLU_DEFAULT_PORT) == CURLUE_OK &&
                (size_t)snprintf(out, size, "%s", part) < size;

    curl_free(part);
    return fits;
}

/* A part that the URL lacks counts as empty. Returns false when memory has run out. */
static bool hash_part(CURLU *url, CURLUPart name, uint64_t *hash)
{
    char *part = NULL;
    bool found = curl_url_get(url, name, &part, CURLU_DEFAULT_PORT) != CURLUE_OUT_OF_MEMORY;

    *hash = hash_bytes(slice_of(part != NULL ? part : ""), *hash);
    curl_free(part);
    return found;
}

/* The URL may be relative to the last one, whose user and password it then keeps. */
static bool go_to(struct fetcher *fetcher, const char *url)
{
    static const CURLUPart parts[] = {CURLUPART_SCHEME, CURLUPART_HOST, CURLUPART_PORT,
                                      CURLUPART_PATH, CURLUPART_QUERY};
    struct target *target = &fetcher->current;
    char scheme[8];

    if (curl_url_set(fetcher->url, CURLUPART_URL, url, 0) != CURLUE_OK ||
        !copy_part(fetcher->url, CURLUPART_SCHEME, scheme, sizeof scheme) ||
        !slice_is_one_of(slice_of(scheme), "http https") ||
        !copy_part(fetcher->url, CURLUPART_HOST, target->host, sizeof target->host) ||
        !copy_part(fetcher->url, CURLUPART_PORT, target->port, sizeof target->port))
        return false;
    target->is_secure = strcmp(scheme, "https") == 0;
    target->place = 0;
    for (size_t i = 0; i < COUNT_OF(parts); i++)
        if (!hash_part(fetcher->url, parts[i], &target->place))
            return false;
    return true;
}

/* Secrets go only to the server that was named, which may send us from its HTTP to its HTTPS. */
static bool is_trusted(const struct target *first, const struct target *now)
{
    return slice_equal_nocase(slice_of(first->host), slice_of(now->host)) &&
           (strcmp(first->port, now->port) == 0 ||
            (now->is_secure && strcmp(first->port, "80") == 0 && strcmp(now->port, "443") == 0));
}

/* An absolute redirect drops the user and the password, even if it leads to the same server. */
static bool restore_credentials(struct fetcher *fetcher)
{
    char *own = NULL;
    bool has_user = curl_url_get(fetcher->url, CURLUPART_USER, &own, 0) == CURLUE_OK;

    curl_free(own);
    return has_user || fetcher->user == NULL || !is_trusted(&fetcher->first, &fetcher->current) ||
           (curl_url_set(fetcher->url, CURLUPART_USER, fetcher->user, 0) == CURLUE_OK &&
            curl_url_set(fetcher->url, CURLUPART_PASSWORD, fetcher->password, 0) == CURLUE_OK) ||
           error_no_memory(fetcher->transfer->error);
}

/* libcurl calls this once it is connected, and before it sends a request. */
static int check_reach(void *context, char *address, char *own_address, int port, int own_port)
{
    struct fetcher *fetcher = context;

    (void)own_address, (void)port, (void)own_port;
    if (reach_of(address) <= fetcher->reach) {
        fetcher->reach = reach_of(address);
        return CURL_PREREQFUNC_OK;
    }
    error_format(
        fetcher->transfer->error,
        "a redirect leads to %s, which is a more private address than its server's; if you "
        "trust it, use the URL that it leads to",
        address);
    return CURL_PREREQFUNC_ABORT;
}

static bool ask(struct fetcher *fetcher)
{
    struct buf headers = {0};
    char *url = NULL;

    if (is_trusted(&fetcher->first, &fetcher->current))
        buf_add(&headers, buf_slice(&fetcher->own_headers));
    fetcher->is_conditional =
        transfer_add_conditions(fetcher->transfer, fetcher->current.place, &headers);

    bool answered = curl_url_get(fetcher->url, CURLUPART_URL, &url, 0) == CURLUE_OK
                        ? transfer_run(fetcher->transfer, url, &headers)
                        : error_no_memory(fetcher->transfer->error);
    buf_free(&headers);
    curl_free(url);
    return answered;
}

static bool follow_redirects(struct fetcher *fetcher)
{
    struct error *error = fetcher->transfer->error;

    for (unsigned redirects = 0; ask(fetcher); redirects++) {
        bool was_secure = fetcher->current.is_secure;
        const char *location = transfer_header(fetcher->transfer, "Location");

        if (*location == '\0' || fetcher->transfer->status == 304 ||
            fetcher->transfer->status / 100 != 3)
            return true;
        if (redirects == MAX_REDIRECTS)
            return error_set(error,
                             "there are more than %d redirects; use the URL that they end at",
                             MAX_REDIRECTS);
        if (!go_to(fetcher, location))
            return error_set(
                error,
                "a redirect leads to something other than an HTTP or HTTPS URL; check the server");
        if (was_secure && !fetcher->current.is_secure)
            return error_set(error, "a redirect leads from HTTPS to HTTP, which anyone on the way "
                                    "could change; check the server");
        if (!restore_credentials(fetcher))
            return false;
    }
    return false;
}

static bool follow_url(struct fetcher *fetcher)
{
    struct transfer *transfer = fetcher->transfer;

    if (!transfer_add_own_headers(transfer, &fetcher->own_headers))
        return false;
    if ((fetcher->url = curl_url()) == NULL)
        return error_no_memory(transfer->error);
    if (!go_to(fetcher, transfer->request->options->url))
        return error_set(transfer->error,
                         "this is no valid URL; write blanks and other such characters with %%");
    fetcher->first = fetcher->current;
    curl_easy_setopt(transfer->curl, CURLOPT_PREREQFUNCTION, check_reach);
    curl_easy_setopt(transfer->curl, CURLOPT_PREREQDATA, fetcher);
    curl_url_get(fetcher->url, CURLUPART_USER, &fetcher->user, 0);
    curl_url_get(fetcher->url, CURLUPART_PASSWORD, &fetcher->password, 0);
    if (!follow_redirects(fetcher))
        return false;
    return (fetcher->is_conditional && transfer->status == 304) ||
           response_accept(transfer, fetcher->current.place);
}

bool url_open(struct source_request *request, struct members *members)
{
    struct transfer transfer = {request, members, .error = request->error};
    struct fetcher fetcher = {&transfer, .reach = REACH_MACHINE};
    bool fetched = transfer_open(&transfer) && follow_url(&fetcher);

    curl_url_cleanup(fetcher.url);
    curl_free(fetcher.user);
    curl_free(fetcher.password);
    buf_free(&fetcher.own_headers);
    return transfer_close(&transfer, fetched);
}
