/* An agent for HAProxy's SPOE. A message names a table and a key, and the answer sets variables. */
#include <stdio.h>

#include "base/utf8.h"
#include "proto/checks.h"
#include "proto/proxy.h"
#include "proto/spop/wire.h"
#include "table/kinds/address.h"

/* A frame is its length in four bytes, its type, four bytes of flags, two ids and its payload. */
#define LENGTH_SIZE 4
#define HEAD_SIZE 5
#define FLAG_FIN 1
#define NO_IDS SLICE("\0\0")

#define MIN_FRAME 256

/* Enough for any frame of ours, apart from a value. */
#define FRAME_ROOM 512

/* With this much text, an error fits the smallest frame. */
#define MAX_ERROR_TEXT 192

enum frame_type {
    HAPROXY_HELLO = 1,
    HAPROXY_DISCONNECT = 2,
    NOTIFY = 3,
    AGENT_HELLO = 101,
    AGENT_DISCONNECT = 102,
    ACK = 103,
};

/* Why a connection ends. */
enum status {
    STATUS_NORMAL = 0,
    STATUS_TIMEOUT = 2,
    STATUS_TOO_BIG = 3,
    STATUS_INVALID = 4,
    STATUS_BAD_VERSION = 8,
    STATUS_BAD_FRAME_SIZE = 9,
    STATUS_FRAGMENTED = 10,
    STATUS_OTHER = 99,
};

/* An action, the number of its arguments, and the scope of the transaction. A name follows. */
#define SET "\1\3\2"
#define UNSET "\2\2\2"

struct spop_state {
    size_t max_frame;   /* 0 until the handshake */
    struct slice ids;   /* of the NOTIFY that is being read; otherwise empty */
    enum status status; /* for the error that is being written, if it has one of its own */
};

/* Returns where the payload goes, or NULL when memory has run out. */
static ALWAYS_INLINE char *begin_frame(struct session *session, enum frame_type type,
                                       struct slice ids)
{
    char *at = buf_reserve(&session->output.text, FRAME_ROOM);

    if (at == NULL)
        return NULL;
    at[LENGTH_SIZE] = (char)type;
    store32(at + LENGTH_SIZE + 1, __builtin_bswap32(FLAG_FIN));
    return copy_bytes(at + LENGTH_SIZE + HEAD_SIZE, ids.data, ids.len);
}

static ALWAYS_INLINE size_t frame_size(const struct session *session, const char *end)
{
    return (size_t)(end - session->output.text.data) - session->output.text.len - LENGTH_SIZE;
}

/* `more` bytes will be added after `end`. */
static ALWAYS_INLINE void end_frame(struct session *session, char *end, size_t more)
{
    struct buf *out = &session->output.text;

    store32(out->data + out->len, __builtin_bswap32((uint32_t)(frame_size(session, end) + more)));
    buf_commit(out, end);
}

static struct slice word_error(enum fault fault, const char *message, char text[MAX_ERROR_TEXT])
{
    size_t len = (size_t)snprintf(text, MAX_ERROR_TEXT, "%s ", fault_code(fault));

    utf8_printable(slice_of(message), text + len, MAX_ERROR_TEXT - len);
    return slice_of(text);
}

static void disconnect(struct session *session, enum status status, struct slice text)
{
    char *at = begin_frame(session, AGENT_DISCONNECT, NO_IDS);

    session->closing = true;
    if (at == NULL)
        return;
    at = spop_write_number_item(at, SLICE("status-code"), status);
    end_frame(session, spop_write_text_item(at, SLICE("message"), text), 0);
}

/* An earlier message of the same transaction may have left an answer, which must not stand. */
static void ack_error(struct session *session, struct slice ids, enum fault fault,
                      const char *message)
{
    char text[MAX_ERROR_TEXT];
    char *at = begin_frame(session, ACK, ids);

    if (at == NULL)
        return;
    at = spop_write_text_item(PUT(at, SET), SLICE("error"), word_error(fault, message, text));
    end_frame(session, PUT(at, UNSET "\5found" UNSET "\5value" UNSET "\6status"), 0);
}

static void write_error(struct session *session, enum fault fault, const char *message)
{
    const struct spop_state *state = session->state;
    enum status usual = fault == FAULT_TIMEOUT       ? STATUS_TIMEOUT
                        : fault == FAULT_BAD_REQUEST ? STATUS_INVALID
                                                     : STATUS_OTHER;
    char text[MAX_ERROR_TEXT];

    if (state->ids.len > 0)
        ack_error(session, state->ids, fault, message);
    else
        disconnect(session, state->status != STATUS_NORMAL ? state->status : usual,
                   word_error(fault, message, text));
}

static bool write_late_error(struct session *session, const struct pending_lookup *pending,
                             enum fault fault, const char *message)
{
    ack_error(session, pending->context, fault, message);
    return true;
}

static void refuse(struct session *session, enum status status, const char *message)
{
    ((struct spop_state *)session->state)->status = status;
    session_abort(session, status == STATUS_TOO_BIG ? FAULT_TOO_LARGE : FAULT_BAD_REQUEST, "%s",
                  message);
}

/* Here pending->context holds the frame's ids, as they were sent. A status of 0 is none. */
static ALWAYS_INLINE void write_answer(struct session *session,
                                       const struct pending_lookup *pending,
                                       const struct slice *value, unsigned status)
{
    const struct spop_state *state = session->state;
    char *at = begin_frame(session, ACK, pending->context);

    if (at == NULL)
        return;
    if (pending->rewrites_value)
        at = status != 0 ? spop_write_number_item(PUT(at, SET), SLICE("status"), status)
                         : PUT(at, UNSET "\6status");
    at = PUT(at, SET "\5found");
    *at++ = (char)(SPOP_BOOLEAN | (value != NULL ? SPOP_TRUE : 0));
    if (value == NULL) {
        end_frame(session, PUT(at, UNSET "\5value"), 0);
        return;
    }
    at = PUT(at, SET "\5value");
    *at++ = SPOP_STRING;
    at = spop_write_varint(at, value->len);
    if (UNLIKELY(frame_size(session, at) + value->len > state->max_frame)) {
        proxy_fail(session, pending, FAULT_TOO_LARGE,
                   "the value does not fit a frame; raise tune.bufsize in HAProxy");
        return;
    }
    end_frame(session, at, value->len);
    if (pending->rewrites_value)
        buf_add(&session->output.text, *value);
    else
        output_value(&session->output, *value, envelope_none);
}

static void answer(struct session *session, const struct pending_lookup *pending,
                   const struct lookup *lookup)
{
    write_answer(session, pending, lookup->found ? &lookup->value : NULL, 0);
}

static void answer_with_redirect(struct session *session, const struct pending_lookup *pending,
                                 const struct lookup *lookup)
{
    unsigned status = lookup->found ? proxy_redirect(session, pending, lookup) : 0;
    struct slice location = buf_slice(&session->worker->location);

    if (status != 0 || !lookup->found)
        write_answer(session, pending, lookup->found ? &location : NULL, status);
}

static struct slice address_as_text(struct slice bytes, char *room)
{
    struct point address = {0, bytes.len == 4 ? SPACE_IPV4 : SPACE_IPV6};

    for (size_t i = 0; i < bytes.len; i++)
        address.number = address.number << 8 | (uint8_t)bytes.data[i];
    return slice_between(room, address_write_ip(room, address_unmapped(address)));
}

/* HAProxy sends null for a sample that is absent. That is an empty key, which no row has. */
static ALWAYS_INLINE struct slice key_as_text(struct session *session, const struct spop_item *key)
{
    char *room = session_key_room(session);

    if (key->type >= SPOP_STRING || key->type == SPOP_NULL)
        return key->bytes;
    if (key->type >= SPOP_IPV4)
        return address_as_text(key->bytes, room);

    bool is_negative =
        (key->type == SPOP_INT32 || key->type == SPOP_INT64) && key->number > INT64_MAX;
    *room = '-';
    return slice_between(
        room, write_number(room + is_negative, is_negative ? -key->number : key->number));
}

struct message {
    struct slice table, key;
    bool has_table, has_key, redirects;
};

static ALWAYS_INLINE bool take_message(struct session *session, struct slice *rest,
                                       struct message *message)
{
    struct spop_item item;
    struct slice count;

    if (!spop_take_string(rest, &item.name) || !spop_take_bytes(rest, 1, &count))
        return false;
    for (uint8_t left = (uint8_t)count.data[0]; left > 0; left--) {
        if (!spop_take_item(rest, &item))
            return false;
        if (slice_equal(item.name, SLICE("key"))) {
            message->key = key_as_text(session, &item);
            message->has_key = true;
        } else if (slice_equal(item.name, SLICE("table"))) {
            message->table = item.bytes;
            message->has_table = true;
        } else if (slice_equal(item.name, SLICE("redirect"))) {
            message->redirects = item.number != 0;
        }
    }
    return true;
}

static ALWAYS_INLINE void ask(struct session *session, const struct message *message,
                              struct slice ids)
{
    struct pending_lookup pending = {session_table(session, message->table),
                                     message->redirects ? answer_with_redirect : answer,
                                     .rewrites_value = message->redirects, .context = ids};
    enum proxy_verdict verdict =
        pending.entry != NULL
            ? proxy_judge_key(session, pending.entry, message->key, message->redirects)
            : PROXY_REFUSED;

    if (LIKELY(verdict == PROXY_ASK)) {
        session_queue_lookup(session, message->key, pending);
    } else if (verdict != PROXY_REFUSED) {
        session_flush(session);
        write_answer(session, &pending, NULL, verdict == PROXY_MALFORMED ? 400 : 0);
    }
}

static void notify(struct session *session, struct slice ids, struct slice payload)
{
    struct spop_state *state = session->state;
    struct message message = {0};

    session_count(session);
    if (!take_message(session, &payload, &message)) {
        refuse(session, STATUS_INVALID, "the message is malformed");
        return;
    }
    state->ids = ids;
    if (payload.len > 0)
        session_fail(
            session, FAULT_BAD_REQUEST,
            "two messages would set the same variables; give each a spoe-group of its own");
    else if (!message.has_table || !message.has_key)
        session_fail(session, FAULT_BAD_REQUEST,
                     "the message needs two arguments, as in: args table=str(blocked) key=src");
    else
        ask(session, &message, ids);
    state->ids.len = 0;
}

struct hello {
    bool has_version_2, is_health_check;
    uint64_t max_frame;
};

static bool read_hello(struct slice payload, struct hello *hello)
{
    for (struct spop_item item; payload.len > 0;) {
        if (!spop_take_item(&payload, &item))
            return false;
        if (slice_equal(item.name, SLICE("max-frame-size")))
            hello->max_frame = item.number;
        else if (slice_equal(item.name, SLICE("healthcheck")))
            hello->is_health_check = item.number != 0;
        else if (slice_equal(item.name, SLICE("supported-versions")))
            while (item.bytes.len > 0)
                hello->has_version_2 |=
                    slice_starts(slice_trim(slice_cut(&item.bytes, ',')), SLICE("2."));
    }
    return true;
}

static void greet(struct session *session, const struct hello *hello)
{
    struct spop_state *state = session->state;
    char *at = begin_frame(session, AGENT_HELLO, NO_IDS);

    state->max_frame = MIN(hello->max_frame, MAX_REQUEST);
    session->closing = hello->is_health_check;
    if (at == NULL)
        return;
    at = spop_write_text_item(at, SLICE("version"), SLICE("2.0"));
    at = spop_write_number_item(at, SLICE("max-frame-size"), (uint32_t)state->max_frame);
    end_frame(session, spop_write_text_item(at, SLICE("capabilities"), SLICE("pipelining")), 0);
}

/* A health check passes only when /readyz would. */
static void shake_hands(struct session *session, struct slice payload)
{
    struct hello hello = {0};

    if (!read_hello(payload, &hello))
        refuse(session, STATUS_INVALID, "the hello is malformed");
    else if (!hello.has_version_2)
        refuse(session, STATUS_BAD_VERSION, "phfd speaks SPOP 2.0; use HAProxy 1.9 or later");
    else if (hello.max_frame < MIN_FRAME)
        refuse(session, STATUS_BAD_FRAME_SIZE, "max-frame-size must be at least 256");
    else if (hello.is_health_check && session->worker->stopping)
        session_fail(session, FAULT_NOT_READY, "phfd is stopping");
    else if (!hello.is_health_check || session_check_ready(session))
        greet(session, &hello);
}

/* After the handshake, a frame of an unknown type is skipped, as the protocol allows. */
static void take_frame(struct session *session, struct slice frame)
{
    const struct spop_state *state = session->state;
    struct slice head;
    uint64_t id;

    if (!spop_take_bytes(&frame, HEAD_SIZE, &head) || !spop_take_varint(&frame, &id) ||
        !spop_take_varint(&frame, &id)) {
        refuse(session, STATUS_INVALID, "the frame is cut short");
    } else if (!(head.data[HEAD_SIZE - 1] & FLAG_FIN)) {
        refuse(session, STATUS_FRAGMENTED, "phfd takes no fragments; send a shorter key");
    } else if (head.data[0] == HAPROXY_DISCONNECT) {
        session_flush(session);
        disconnect(session, STATUS_NORMAL, SLICE("normal"));
    } else if ((head.data[0] == HAPROXY_HELLO) != (state->max_frame == 0)) {
        refuse(session, STATUS_INVALID, "send one hello, before any other frame");
    } else if (head.data[0] == NOTIFY) {
        notify(session, slice_between(slice_end(head), frame.data), frame);
    } else if (head.data[0] == HAPROXY_HELLO) {
        shake_hands(session, frame);
    }
}

static size_t take(struct session *session, char *in, size_t len)
{
    const struct spop_state *state = session->state;

    if (len < LENGTH_SIZE)
        return 0;

    size_t size = __builtin_bswap32(load32(in));
    if (size > (state->max_frame != 0 ? state->max_frame : MAX_REQUEST)) {
        refuse(session, STATUS_TOO_BIG,
               "the frame is larger than agreed; this listener is for SPOP");
        return 0;
    }
    if (size > len - LENGTH_SIZE)
        return 0;
    take_frame(session, (struct slice){in + LENGTH_SIZE, size});
    return LENGTH_SIZE + size;
}

const struct protocol spop_protocol = {
    .service = {.name = "spop", .help = "HAProxy's SPOE"},
    .state_size = sizeof(struct spop_state),
    .may_idle = true,
    .take = take,
    .write_error = write_error,
    .write_late_error = write_late_error,
};
