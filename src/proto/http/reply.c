#include "proto/http/reply.h"

const char *http_date(struct worker_context *worker)
{
    time_t now = time(NULL);
    struct tm parts;

    /* The locale is never set, so the names are English. */
    if (UNLIKELY(now != worker->date_time))
        strftime(worker->date, sizeof worker->date, "%a, %d %b %Y %H:%M:%S GMT",
                 gmtime_r(&now, &parts));
    worker->date_time = now;
    return worker->date;
}

void http_add_error(struct buf *out, enum fault fault, const char *message)
{
    buf_printf(out, "{\"error\":{\"code\":\"%s\",\"message\":", fault_code(fault));
    json_add_string(out, slice_of(message));
    buf_add(out, SLICE("}}"));
}

void http_finish(struct session *session, struct mark body, struct http_reply reply)
{
    struct output *output = &session->output;
    size_t len = output->text.len - body.text + reply.spliced_len;
    bool unknown = output->splices.len > body.splices && reply.spliced_len == 0;
    bool chunked = unknown && !(reply.style & HTTP_STYLE_1_0);
    char head[HTTP_MAX_REPLY_HEAD];

    /* HTTP/1.0 has only the end of the connection to mark the end of such a body. */
    if (unknown && !chunked) {
        reply.style |= HTTP_STYLE_CLOSE;
        session->closing = true;
    }

    char *at = http_write_head(head, reply, session->worker);
    if (chunked)
        at = PUT(at, "Transfer-Encoding: chunked\r\n");
    else if (!unknown && reply.type != NULL)
        at = http_write_length(at, len);
    if (reply.style & HTTP_STYLE_HEAD)
        output_rewind(output, body);
    else if (chunked)
        output_chunk(output, body);
    output_insert(output, body, slice_between(head, PUT(at, "\r\n")));
}
