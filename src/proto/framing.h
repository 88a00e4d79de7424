/* For the protocols whose requests are lines. */
#pragma once

#include "proto/session.h"

/*
 * Finds the first line, without its LF or CRLF, and returns its whole size. Returns 0 if it has not
 * ended yet, or is too long, which ends the session.
 */
static inline size_t frame_line(struct session *session, const char *in, size_t len,
                                struct slice *line)
{
    const char *end = memchr(in, '\n', len);

    *line = (struct slice){in, end != NULL ? (size_t)(end - in) : len};
    line->len -= line->len > 0 && in[line->len - 1] == '\r';
    if (UNLIKELY(line->len > MAX_REQUEST)) {
        session_abort(session, FAULT_TOO_LARGE, "a request may have 1 MiB; split it");
        return 0;
    }
    return end != NULL ? (size_t)(end + 1 - in) : 0;
}

/*
 * Puts the words into worker->words and counts them. If they do not all fit, the count is one more
 * than the array holds.
 */
size_t frame_words(struct session *session, struct slice text);

/*
 * A web page can have a browser post to any port, with commands in the body. So a session ends at
 * the first sign of HTTP, which is always before the body. Call it for each unknown command.
 */
bool frame_refuses_http(struct session *session, struct slice command, struct slice last_word);
