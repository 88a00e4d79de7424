#include "proto/framing.h"

size_t frame_words(struct session *session, struct slice text)
{
    struct desk *desk = session->desk;
    size_t count = 0;

    for (struct slice word; (word = slice_word(&text)).len > 0; desk->words[count++] = word)
        if (count == COUNT_OF(desk->words))
            return count + 1;
    return count;
}

bool frame_refuses_http(struct session *session, struct slice command, struct slice last_word)
{
    if (!slice_alike(command, SLICE("POST")) && !slice_alike(command, SLICE("Host:")) &&
        !slice_ends_alike(last_word, SLICE("HTTP/1.1")) &&
        !slice_ends_alike(last_word, SLICE("HTTP/1.0")))
        return false;
    counter_add(&session->desk->counts->refusals[REFUSAL_CROSS_PROTOCOL], 1);
    session_abort(session, FAULT_BAD_REQUEST, "this is the %s listener; send HTTP to the http one",
                  session->protocol->service.name);
    return true;
}
