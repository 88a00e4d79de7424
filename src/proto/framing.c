#include "proto/framing.h"

size_t frame_words(struct session *session, struct slice text)
{
    struct worker_context *worker = session->worker;
    size_t count = 0;

    for (struct slice word; (word = slice_word(&text)).len > 0; worker->words[count++] = word)
        if (count == COUNT_OF(worker->words))
            return count + 1;
    return count;
}

bool frame_refuses_http(struct session *session, struct slice command, struct slice last_word)
{
    if (!slice_equal_nocase(command, SLICE("POST")) &&
        !slice_equal_nocase(command, SLICE("Host:")) &&
        !slice_ends_nocase(last_word, SLICE("HTTP/1.1")) &&
        !slice_ends_nocase(last_word, SLICE("HTTP/1.0")))
        return false;
    counter_add(&session->worker->counts->refusals[REFUSAL_CROSS_PROTOCOL], 1);
    session_abort(session, FAULT_BAD_REQUEST, "this is the %s listener; send HTTP to the http one",
                  session->protocol->service.name);
    return true;
}
