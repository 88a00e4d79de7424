#include "proto/http_reply.h"

const char *http_date(struct desk *desk)
{
    time_t now = time(NULL);
    struct tm parts;

    /* The locale is never set, so the names are English. */
    if (UNLIKELY(now != desk->date_time))
        strftime(desk->date, sizeof desk->date, "%a, %d %b %Y %H:%M:%S GMT",
                 gmtime_r(&now, &parts));
    desk->date_time = now;
    return desk->date;
}

static const char *reason_for(unsigned status)
{
    static const struct {
        unsigned status;
        const char *reason;
    } reasons[] = {
        {200, "OK"},
        {304, "Not Modified"},
        {400, "Bad Request"},
        {401, "Unauthorized"},
        {403, "Forbidden"},
        {404, "Not Found"},
        {405, "Method Not Allowed"},
        {408, "Request Timeout"},
        {413, "Content Too Large"},
        {414, "URI Too Long"},
        {421, "Misdirected Request"},
        {422, "Unprocessable Content"},
        {431, "Request Header Fields Too Large"},
    };

    for (size_t i = 0; i < COUNT_OF(reasons); i++)
        if (reasons[i].status == status)
            return reasons[i].reason;
    return "Service Unavailable";
}

/* Takes under 1 KiB: every piece is our own. */
static char *write_head(char *at, const struct http_reply *reply, struct desk *desk)
{
    at = write_number(PUT(at, "HTTP/1.1 "), reply->status);
    at = stpcpy(PUT(at, " "), reason_for(reply->status));
    at = stpcpy(PUT(at, "\r\nDate: "), http_date(desk));
    if (reply->etag != NULL)
        at = PUT(stpcpy(PUT(at, "\r\nETag: \""), reply->etag), "\"");
    if (reply->type != NULL)
        at = stpcpy(PUT(at, "\r\nContent-Type: "), reply->type);
    if (reply->style & HTTP_STYLE_CLOSE)
        at = PUT(at, "\r\nConnection: close");
    else if (reply->style & HTTP_STYLE_OLD)
        at = PUT(at, "\r\nConnection: keep-alive");
    return stpcpy(PUT(at, "\r\n"), reply->headers != NULL ? reply->headers : "");
}

void http_finish(struct session *session, struct mark body, struct http_reply reply)
{
    struct output *output = &session->output;
    size_t len = output->text.len - body.text + reply.spliced_len;
    bool unknown = output->splices.len > body.splices && reply.spliced_len == 0;
    bool chunked = unknown && !(reply.style & HTTP_STYLE_OLD);
    char head[KIB];

    /* HTTP/1.0 has only the end of the connection to mark the end of such a body. */
    if (unknown && !chunked) {
        reply.style |= HTTP_STYLE_CLOSE;
        session->closing = true;
    }

    char *at = write_head(head, &reply, session->desk);
    if (chunked)
        at = PUT(at, "Transfer-Encoding: chunked\r\n");
    else if (!unknown && reply.type != NULL)
        at = PUT(write_number(PUT(at, "Content-Length: "), len), "\r\n");
    if (reply.style & HTTP_STYLE_HEAD)
        output_rewind(output, body);
    else if (chunked)
        output_chunk(output, body);
    output_insert(output, body, slice_between(head, PUT(at, "\r\n")));
}
