#include "proto/resp/wire.h"

#include "proto/framing.h"

#define MAX_LENGTH_DIGITS 10

enum outcome {
    WHOLE,
    SHORT,
    MALFORMED,
    TOO_LARGE,
};

struct input {
    const char *start, *at, *end;
};

/* Reads a header such as "*3" or "$16", with its CRLF. */
static ALWAYS_INLINE enum outcome read_head(struct input *in, char type, size_t *number)
{
    const char *digits = in->at + 1;
    const char *at = digits;

    if (in->at == in->end)
        return SHORT;
    if (*in->at != type)
        return MALFORMED;
    for (*number = 0; at < in->end && is_digit(*at); at++) {
        if (at - digits == MAX_LENGTH_DIGITS)
            return TOO_LARGE;
        *number = *number * 10 + (size_t)(*at - '0');
    }
    if (in->end - at < 2)
        return at == in->end || *at == '\r' ? SHORT : MALFORMED;
    if (at == digits || at[0] != '\r' || at[1] != '\n')
        return MALFORMED;
    in->at = at + 2;
    return (size_t)(in->at - in->start) + *number > MAX_REQUEST ? TOO_LARGE : WHOLE;
}

static enum outcome read_array(struct input *in, struct worker_context *worker, size_t *count)
{
    enum outcome outcome = read_head(in, '*', count);
    size_t len;

    for (size_t i = 0; outcome == WHOLE && i < *count; i++) {
        if ((outcome = read_head(in, '$', &len)) != WHOLE)
            break;
        if ((size_t)(in->end - in->at) < len + 2)
            return SHORT;
        if (in->at[len] != '\r' || in->at[len + 1] != '\n')
            return MALFORMED;
        if (i < COUNT_OF(worker->words))
            worker->words[i] = (struct slice){in->at, len};
        in->at += len + 2;
    }
    return outcome;
}

static char unescape(struct slice *rest)
{
    static const char letters[] = "nrtba";
    char letter = rest->data[0];
    const char *known = letter != 0 ? strchr(letters, letter) : NULL;

    if (letter == 'x' && rest->len > 2 && hex_digit(rest->data[1]) >= 0 &&
        hex_digit(rest->data[2]) >= 0) {
        letter = (char)(hex_digit(rest->data[1]) * 16 + hex_digit(rest->data[2]));
        *rest = slice_from(*rest, 2);
    }
    *rest = slice_from(*rest, 1);
    return (char)(known != NULL ? "\n\r\t\b\a"[known - letters] : letter);
}

/* A word of an inline command, unquoted in place. False if a quote is left open. */
static bool take_word(struct slice *rest, struct slice *word)
{
    char *start = (char *)rest->data;
    char *out = start;
    char quote = 0;

    while (rest->len > 0 && (quote != 0 || !is_blank(rest->data[0]))) {
        char c = rest->data[0];

        *rest = slice_from(*rest, 1);
        if (quote == 0 ? c == '"' || c == '\'' : c == quote)
            quote = (char)(quote == 0 ? c : 0);
        else if (c == '\\' && rest->len > 0 &&
                 (quote == '"' || (quote != 0 && rest->data[0] == quote)))
            *out++ = unescape(rest);
        else
            *out++ = c;
    }
    *word = slice_between(start, out);
    return quote == 0;
}

static size_t read_inline(struct session *session, char *in, size_t len, size_t *count)
{
    struct worker_context *worker = session->worker;
    struct slice rest;
    struct slice word;
    size_t size = frame_line(session, in, len, &rest);

    for (*count = 0; size > 0 && (rest = slice_trim_left(rest)).len > 0; ++*count) {
        if (!take_word(&rest, &word)) {
            session_abort(session, FAULT_BAD_REQUEST,
                          "Protocol error: unbalanced quotes in request");
            return 0;
        }
        if (*count < COUNT_OF(worker->words))
            worker->words[*count] = word;
    }
    return size;
}

size_t resp_read(struct session *session, char *in, size_t len, struct resp_command *command)
{
    struct input input = {in, in, in + len};

    command->words = session->worker->words;
    command->is_inline = in[0] != '*';
    if (UNLIKELY(command->is_inline))
        return read_inline(session, in, len, &command->count);

    enum outcome outcome = read_array(&input, session->worker, &command->count);
    if (outcome == TOO_LARGE)
        session_abort(session, FAULT_TOO_LARGE, "a request may have 1 MiB; split it");
    else if (outcome == MALFORMED)
        session_abort(session, FAULT_BAD_REQUEST, "Protocol error: send an array of bulk strings");
    return outcome == WHOLE ? (size_t)(input.at - in) : 0;
}

void resp_reply_map(struct session *session, size_t pairs)
{
    const struct resp_state *state = session->state;

    resp_add_head(session_reply(session), state->resp3 ? '%' : '*',
                  state->resp3 ? pairs : 2 * pairs);
}

void resp_reply_set(struct session *session, size_t members)
{
    const struct resp_state *state = session->state;

    resp_add_head(session_reply(session), state->resp3 ? '~' : '*', members);
}

void resp_reply_text(struct session *session, struct buf *text)
{
    const struct resp_state *state = session->state;
    struct slice kind = state->resp3 ? SLICE("txt:") : SLICE("");
    struct buf *out = session_reply(session);

    resp_add_head(out, state->resp3 ? '=' : '$', kind.len + text->len);
    buf_add(out, kind);
    buf_add(out, buf_slice(text));
    buf_add(out, SLICE("\r\n"));
    out->failed |= text->failed;
    buf_free(text);
}

void resp_reply_error(struct session *session, enum fault fault, const char *text)
{
    counter_add(&session->counts->faults[fault], 1);
    buf_printf(session_reply(session), "-%s\r\n", text);
}

void resp_refuse_subcommand(struct session *session, struct resp_command command)
{
    struct error text;

    error_format(&text, "ERR unknown subcommand %s", QUOTED(command.words[1]));
    resp_reply_error(session, FAULT_BAD_REQUEST, text.text);
}
