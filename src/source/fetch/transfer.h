/* One request, through libcurl, and the judgement of its response. Redirects are left to the
 * caller. */
#pragma once

#include <curl/curl.h>

#include "source/fetch/request.h"

struct transfer {
    const struct fetch_request *request;
    CURL *curl;
    int spool;      /* only the body of a 200 is written to it */
    void *checksum; /* the running XXH3 of that body */
    uint64_t size;

    long status;
    bool is_secure; /* the last request was for HTTPS */
    struct error *error;
    char curl_error[CURL_ERROR_SIZE];
};

/* Set `request`, `spool` and `error` first. Call transfer_close() whatever the outcome. */
bool transfer_open(struct transfer *transfer);

/* Returns false unless a whole response has come, whatever its status. */
bool transfer_run(struct transfer *transfer, const char *url, struct curl_slist *headers);

/* The value of one of the response's headers, or "". */
const char *transfer_header(const struct transfer *transfer, const char *name);

/* The same for a header that is repeated. It is NULL past the last. */
const char *transfer_nth_header(const struct transfer *transfer, const char *name, size_t number);

/* Sets an error that names the proxy of the last request, and returns false. */
bool transfer_blame_proxy(const struct transfer *transfer, const char *cause);

uint64_t transfer_checksum(const struct transfer *transfer);

void transfer_close(struct transfer *transfer);

/* Fails unless the response holds a whole file. Otherwise it fills in the version, but for its
 * place. */
bool response_accept(const struct transfer *transfer, struct download *download);
