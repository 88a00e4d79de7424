/*
 * One request, through libcurl, and the judgement of its response. Redirects are left to the
 * caller.
 */
#pragma once

#include <curl/curl.h>

#include "base/buf.h"
#include "source/drivers/driver.h"

struct transfer {
    struct source_request *request;
    struct members *members; /* the body of a 200 is added to their spool */
    struct error *error;

    CURL *curl;
    CURLM *multi;   /* it keeps the connection from one request to the next */
    void *checksum; /* the running XXH3 of that body */
    uint64_t size;

    /* While these are set, a body goes to `text`: that of a 200, and that of any other status. */
    bool keeps_text, keeps_refusals;
    struct buf text;

    long status;
    bool is_secure; /* the last request was for HTTPS */
    char curl_error[CURL_ERROR_SIZE];
};

/* Set the first three members and zero the rest. Call transfer_close() whatever the outcome. */
bool transfer_open(struct transfer *transfer);

/* Replaces the system's authorities with those in the file, unless that is NULL. */
bool transfer_trust(const struct transfer *transfer, const char *ca_file);

/* Adds the lines of header-file, if there is one. */
bool transfer_add_own_headers(const struct transfer *transfer, struct buf *headers);

/*
 * Adds the lines that ask only for a version other than the known one, and returns whether it
 * could.
 */
bool transfer_add_conditions(const struct transfer *transfer, uint64_t place, struct buf *headers);

/*
 * There is a line for each header. Returns false unless a whole response has come, whatever its
 * status.
 */
bool transfer_run(struct transfer *transfer, const char *url, const struct buf *headers);

/* The value of one of the response's headers, or "". */
const char *transfer_header(const struct transfer *transfer, const char *name);

/* The same for a header that is repeated. It is NULL past the last. */
const char *transfer_nth_header(const struct transfer *transfer, const char *name, size_t number);

/* Sets an error that names the proxy of the last request, and returns false. */
bool transfer_blame_proxy(const struct transfer *transfer, const char *cause);

uint64_t transfer_checksum(const struct transfer *transfer);

/*
 * Returns `is_good`. A server may mend anything, and we are not told, so any failure is transient.
 */
bool transfer_close(struct transfer *transfer, bool is_good);

/*
 * Tells the request when it may be made again, after a response that is no success. Returns the
 * seconds for which the server wants to be left alone.
 */
uint64_t response_note_refusal(const struct transfer *transfer);

/* Fails unless the response is a 200 whose body is surely whole. */
bool response_is_whole(const struct transfer *transfer);

/* Fails unless the response holds a whole file. That becomes the only member, with its version. */
bool response_accept(const struct transfer *transfer, uint64_t place);
