/* MULTI and EXEC. All the commands of a transaction are answered from one view. */
#include "proto/resp/handlers.h"

void resp_end_transaction(struct session *session)
{
    struct resp_state *state = session->state;

    buf_free(&state->queue);
    buf_free(&state->handlers);
    state->queueing = state->aborted = false;
    state->queued_keys = session->state_memory = 0;
}

void resp_multi(struct session *session, struct resp_command command)
{
    struct resp_state *state = session->state;

    (void)command;
    if (state->queueing)
        resp_reply_error(session, FAULT_BAD_REQUEST, "ERR MULTI calls can not be nested");
    else
        resp_reply_ok(session);
    state->queueing = true;
}

void resp_discard(struct session *session, struct resp_command command)
{
    (void)command;
    if (((struct resp_state *)session->state)->queueing)
        resp_reply_ok(session);
    else
        resp_reply_error(session, FAULT_BAD_REQUEST, "ERR DISCARD without MULTI");
    resp_end_transaction(session);
}

static bool is_within_limits(const struct resp_state *state)
{
    return state->queued_keys <= MAX_REQUEST_KEYS && state->queue.len <= MAX_REQUEST &&
           !state->queue.failed && !state->handlers.failed;
}

void resp_enqueue(struct session *session, resp_handler *handler, struct resp_command command,
                  size_t keys)
{
    struct resp_state *state = session->state;

    state->queued_keys += keys;
    if (is_within_limits(state)) {
        resp_add_head(&state->queue, '*', command.count);
        for (size_t i = 0; i < command.count; i++)
            resp_add_bulk(&state->queue, command.words[i]);
        buf_add(&state->handlers, (struct slice){(const char *)&handler, sizeof handler});
        session->state_memory = state->queue.capacity + state->handlers.capacity;
    }
    if (is_within_limits(state)) {
        buf_add(session_reply(session), SLICE("+QUEUED\r\n"));
        return;
    }
    state->aborted = true;
    session_fail(session, FAULT_TOO_LARGE, "a transaction may have %d keys and 1 MiB; split it",
                 MAX_REQUEST_KEYS);
}

/* The whole queue runs within one call of session_serve(), and therefore on one view. */
static void run_queue(struct session *session, struct resp_state *state)
{
    resp_handler *const *handlers = (const void *)state->handlers.data;
    size_t count = state->handlers.len / sizeof *handlers;
    struct resp_command command;

    resp_add_head(session_reply(session), '*', count);
    for (size_t i = 0, at = 0; i < count; i++) {
        at += resp_read(session, state->queue.data + at, state->queue.len - at, &command);
        handlers[i](session, command);
    }
    session_flush(session);
}

void resp_exec(struct session *session, struct resp_command command)
{
    struct resp_state *state = session->state;

    (void)command;
    if (!state->queueing)
        resp_reply_error(session, FAULT_BAD_REQUEST, "ERR EXEC without MULTI");
    else if (state->aborted)
        resp_reply_error(session, FAULT_BAD_REQUEST,
                         "EXECABORT Transaction discarded because of previous errors.");
    else
        run_queue(session, state);
    resp_end_transaction(session);
}
