/* Judging the response at the end of the redirects. */
#include "source/drivers/http/transfer.h"

#include <inttypes.h>
#include <stdio.h>
#include <unistd.h>

#include "base/clock.h"
#include "base/utf8.h"

#define MAX_RETRY_AFTER_S 86400

static const char *remedy_for(long status)
{
    if (status == 401 || status == 403)
        return "check the credentials in the URL or in header-file";
    return status >= 500 || status == 429 ? "check the server" : "check the URL";
}

static time_t date_in(const struct transfer *transfer, const char *name)
{
    return curl_getdate(transfer_header(transfer, name), NULL);
}

/* A date is taken by the server's own clock if it tells that, since ours may differ. */
static uint64_t seconds_to_wait(const struct transfer *transfer)
{
    struct slice text = slice_of(transfer_header(transfer, "Retry-After"));
    time_t sent = date_in(transfer, "Date");
    uint64_t seconds;

    if (text.len > 0 && strspn(text.data, "0123456789") == text.len)
        return slice_to_number(text, &seconds) ? MIN(seconds, MAX_RETRY_AFTER_S)
                                               : MAX_RETRY_AFTER_S;

    time_t wait = date_in(transfer, "Retry-After") - (sent > 0 ? sent : time(NULL));
    return (uint64_t)MIN(MAX(wait, 0), MAX_RETRY_AFTER_S);
}

uint64_t response_note_refusal(const struct transfer *transfer)
{
    uint64_t wait = seconds_to_wait(transfer);

    transfer->request->refusal =
        (struct fetch_refusal){wait * SECOND, transfer->status / 100 == 4 && wait == 0};
    return wait;
}

static bool refuse_status(const struct transfer *transfer)
{
    uint64_t wait = response_note_refusal(transfer);
    long status = transfer->status;

    if (status == 407)
        return transfer_blame_proxy(transfer, "it wants credentials (status 407)");
    if (wait > 0)
        return error_set(
            transfer->error,
            "the server answered with status %ld, and asks for a pause of %" PRIu64 " s; %s",
            status, wait, status == 429 ? "wait, and raise refresh" : remedy_for(status));
    return error_set(transfer->error, "the server answered with status %ld; %s", status,
                     remedy_for(status));
}

/* libcurl believes one length. Every other claim about the body must agree with what has come. */
static bool has_one_length(const struct transfer *transfer)
{
    struct slice range = slice_of(transfer_header(transfer, "Content-Range"));
    char whole[80];
    const char *lengths;

    for (size_t i = 0; (lengths = transfer_nth_header(transfer, "Content-Length", i)) != NULL;
         i++) {
        for (struct slice rest = slice_of(lengths); rest.len > 0;) {
            uint64_t length;

            if (!slice_to_number(slice_trim(slice_cut(&rest, ',')), &length) ||
                length != transfer->size)
                return false;
        }
    }
    snprintf(whole, sizeof whole, "bytes 0-%" PRIu64 "/%" PRIu64, transfer->size - 1,
             transfer->size);
    return range.len == 0 || slice_equal_nocase(range, slice_of(whole));
}

/* A body that only the end of the connection ends looks the same when it is cut short. */
static bool has_known_end(const struct transfer *transfer)
{
    curl_off_t length = -1;
    long version = 0;

    curl_easy_getinfo(transfer->curl, CURLINFO_CONTENT_LENGTH_DOWNLOAD_T, &length);
    curl_easy_getinfo(transfer->curl, CURLINFO_HTTP_VERSION, &version);
    return length >= 0 || version >= CURL_HTTP_VERSION_2_0 ||
           slice_ends_nocase(slice_of(transfer_header(transfer, "Transfer-Encoding")),
                             SLICE("chunked"));
}

/* Some servers call any file HTML, so the type alone does not settle it. */
static bool is_web_page(const struct transfer *transfer)
{
    char start[256];
    ssize_t got = pread(transfer->members->spool.fd, start, sizeof start, 0);
    struct slice text = {start, (size_t)MAX(got, 0)};
    struct slice type = slice_of(transfer_header(transfer, "Content-Type"));

    slice_lower(text, start);
    if (slice_starts(text, UTF8_BOM))
        text = slice_from(text, UTF8_BOM.len);
    while (text.len > 0 && slice_has(SLICE(" \t\r\n"), text.data[0]))
        text = slice_from(text, 1);
    type = slice_trim(slice_cut(&type, ';'));
    return slice_starts(text, SLICE("<!doctype html")) || slice_starts(text, SLICE("<html")) ||
           slice_starts(text, SLICE("<?xml")) ||
           (slice_starts(text, SLICE("<")) &&
            (slice_ends_nocase(type, SLICE("html")) || slice_ends_nocase(type, SLICE("xml"))));
}

static void keep_header(const struct transfer *transfer, const char *name, char *out, size_t size)
{
    struct slice value = slice_of(transfer_header(transfer, name));

    for (size_t i = 0; i < value.len; i++)
        if (value.data[i] < ' ' || value.data[i] > '~')
            return;
    if (value.len < size)
        memcpy(out, value.data, value.len + 1);
}

/*
 * A file that was fetched in the second in which it was written may be replaced in that same
 * second. Its time would not show that, and neither would nginx's ETag, which is made from the
 * time.
 */
static void describe(const struct transfer *transfer, struct file_summary *summary)
{
    struct version *version = &summary->version;
    time_t modified = date_in(transfer, "Last-Modified");
    time_t sent = date_in(transfer, "Date");

    version->stamp = transfer_checksum(transfer) | STAMP_HASH_BIT;
    summary->modified_at = modified > 0 ? modified : time(NULL);
    if (modified > 0 && (modified == sent || modified == sent - 1))
        return;
    keep_header(transfer, "ETag", version->etag, sizeof version->etag);

    /* The next version would seem older than a time in the future. */
    if (modified <= (sent > 0 ? sent : time(NULL)))
        keep_header(transfer, "Last-Modified", version->last_modified,
                    sizeof version->last_modified);
}

bool response_is_whole(const struct transfer *transfer)
{
    if (transfer->status != 200)
        return refuse_status(transfer);
    if (!has_one_length(transfer))
        return error_set(transfer->error,
                         "the response's Content-Length or Content-Range disagrees with its body, "
                         "which may be cut short; check the server");
    return has_known_end(transfer) ||
           error_set(transfer->error,
                     "the response does not say where it ends, so it may be cut short; have "
                     "the server send Content-Length or chunks");
}

bool response_accept(const struct transfer *transfer, uint64_t place)
{
    if (!response_is_whole(transfer))
        return false;
    if (is_web_page(transfer))
        return error_set(transfer->error, "the server sent a web page, which may be an error or a "
                                          "login form; use the URL of the raw file");
    describe(transfer, &transfer->members->summary);
    transfer->members->summary.version.place = place;
    return members_take_spool(transfer->members, transfer->request->path, transfer->error);
}
