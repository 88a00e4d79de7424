/* The reading commands of memcached's binary protocol. */
#include "proto/checks.h"
#include "proto/memcache/common.h"

#include <endian.h>

#define RESPONSE_MAGIC 0x81
#define FLAGS_SIZE 4

enum opcode {
    OP_GET = 0x00,
    OP_QUIT = 0x07,
    OP_GETQ = 0x09,
    OP_NOOP = 0x0a,
    OP_VERSION = 0x0b,
    OP_GETK = 0x0c,
    OP_GETKQ = 0x0d,
    OP_STAT = 0x10,
    OP_QUITQ = 0x17,
    OP_LAST_WRITE = 0x1e, /* up to this one, each opcode that is not named here changes items */
};

enum status {
    STATUS_OK = 0x00,
    STATUS_NOT_FOUND = 0x01,
    STATUS_INVALID = 0x04,
    STATUS_AUTH_ERROR = 0x20,
    STATUS_UNKNOWN_COMMAND = 0x81,
    STATUS_NOT_SUPPORTED = 0x83,
    STATUS_TEMPORARY_FAILURE = 0x86,
};

/* Requests and responses start alike. The numbers are big-endian, and `opaque` is only echoed. */
struct header {
    uint8_t magic, opcode;
    uint16_t key_len;
    uint8_t extras_len, data_type;
    uint16_t status;
    uint32_t body_len;
    uint32_t opaque;
    uint64_t cas;
};

static_assert(sizeof(struct header) == 24, "the header must have no padding");

struct response {
    uint8_t opcode;
    uint32_t opaque;
    enum status status;
    uint64_t cas; /* not 0 for an item, whose flags then come before the key */
    struct slice key;
    size_t value_len;
};

/* Writes all but the value. */
static void begin_response(struct buf *out, struct response response)
{
    uint8_t extras_len = response.cas != 0 ? FLAGS_SIZE : 0;
    struct header header = {
        .magic = RESPONSE_MAGIC,
        .opcode = response.opcode,
        .key_len = htobe16((uint16_t)response.key.len),
        .extras_len = extras_len,
        .status = htobe16((uint16_t)response.status),
        .body_len = htobe32((uint32_t)(extras_len + response.key.len + response.value_len)),
        .opaque = response.opaque,
        .cas = htobe64(response.cas),
    };

    buf_add(out, (struct slice){(const char *)&header, sizeof header});
    buf_add(out, (struct slice){"\0\0\0\0", extras_len});
    buf_add(out, response.key);
}

/* Answers the request that is being taken. */
static void respond(struct session *session, enum status status, struct slice key,
                    struct slice value)
{
    const struct memcache_state *state = session->state;
    struct buf *out = session_reply(session);

    begin_response(out, (struct response){state->opcode, state->opaque, status, 0, key, value.len});
    buf_add(out, value);
}

static bool is_quiet_get(uint8_t opcode)
{
    return opcode == OP_GETQ || opcode == OP_GETKQ;
}

static bool echoes_key(uint8_t opcode)
{
    return opcode == OP_GETK || opcode == OP_GETKQ;
}

static enum status status_of(enum fault fault)
{
    if (fault == FAULT_UNAUTHORIZED)
        return STATUS_AUTH_ERROR;
    if (fault == FAULT_FORBIDDEN)
        return STATUS_NOT_SUPPORTED;
    return memcache_blames_client(fault) || fault == FAULT_WRONG_SHARD ? STATUS_INVALID
                                                                       : STATUS_TEMPORARY_FAILURE;
}

void memcache_write_binary_error(struct session *session, enum fault fault, const char *message)
{
    const struct memcache_state *state = session->state;
    struct error text;

    error_format(&text, "%s %s", fault_code(fault), message);
    respond(session, status_of(fault), SLICE(""), slice_of(text.text));

    /* Dalli takes this for the end of its batch, and would take what follows for later answers. */
    if (is_quiet_get(state->opcode))
        session->closing = true;
}

/* Here pending->context is the whole request. */
static void answer(struct session *session, const struct pending_lookup *pending,
                   const struct lookup *lookup)
{
    struct output *output = &session->output;
    struct header request;

    memcpy(&request, pending->context.data, sizeof request);

    struct response response = {request.opcode, request.opaque, .status = STATUS_NOT_FOUND};
    struct slice value = SLICE("Not found");
    if (echoes_key(request.opcode)) {
        response.key = slice_from(pending->context, sizeof request);
        value = SLICE("");
    }
    if (lookup->found) {
        response.status = STATUS_OK;
        response.cas = memcache_cas(pending->entry);
        value = lookup->value;
    } else if (is_quiet_get(request.opcode)) {
        return;
    }
    response.value_len = value.len;
    begin_response(&output->text, response);
    output_value(output, value, envelope_none);
}

static void describe_request(struct memcache_state *state, const struct header *header)
{
    state->opcode = header->opcode;
    state->opaque = header->opaque;
    state->may_be_libmemcached = echoes_key(header->opcode);
}

void memcache_recall_binary(struct memcache_state *state, const struct pending_lookup *pending)
{
    struct header request;

    memcpy(&request, pending->context.data, sizeof request);
    describe_request(state, &request);
}

static void get(struct session *session, struct slice request)
{
    struct slice key = slice_from(request, sizeof(struct header));
    const struct table_entry *entry = session_route(session, &key);

    if (entry != NULL)
        session_queue_lookup(session, key,
                             (struct pending_lookup){entry, answer, .context = request});
}

static void add_stat(struct session *session, const char *name, const char *value)
{
    respond(session, STATUS_OK, slice_of(name), slice_of(value));
}

static bool is_get(uint8_t opcode)
{
    return opcode == OP_GET || is_quiet_get(opcode) || echoes_key(opcode);
}

/* Serves a request whose body is of no use to us. */
static void dispatch(struct session *session, uint8_t opcode)
{
    session->closing = opcode == OP_QUIT || opcode == OP_QUITQ;
    if (opcode == OP_NOOP || opcode == OP_QUIT) {
        respond(session, STATUS_OK, SLICE(""), SLICE(""));
    } else if (opcode == OP_VERSION) {
        respond(session, STATUS_OK, SLICE(""), SLICE(MEMCACHE_VERSION));
    } else if (opcode > OP_LAST_WRITE) {
        counter_add(&session->counts->faults[FAULT_BAD_REQUEST], 1);
        respond(session, STATUS_UNKNOWN_COMMAND, SLICE(""), SLICE("Unknown command"));
    } else if (opcode != OP_QUITQ) {
        session_fail(session, FAULT_FORBIDDEN, READ_ONLY);
    }
}

size_t memcache_take_binary(struct session *session, char *in, size_t len)
{
    struct memcache_state *state = session->state;
    struct header header;

    if (len < sizeof header)
        return 0;
    memcpy(&header, in, sizeof header);
    describe_request(state, &header);

    size_t body_len = be32toh(header.body_len);
    bool has_key = is_get(header.opcode) || header.opcode == OP_STAT;
    if (header.magic != MEMCACHE_REQUEST_MAGIC ||
        (has_key && (header.extras_len != 0 || body_len != be16toh(header.key_len)))) {
        session_abort(session, FAULT_BAD_REQUEST,
                      "send a header of the binary protocol, and for a get only a key after it");
        return 0;
    }

    struct slice request = {in, sizeof header + (has_key ? body_len : 0)};
    if (len < request.len || !memcache_admit(session))
        return 0;
    if (is_get(header.opcode)) {
        get(session, request);
    } else if (header.opcode == OP_STAT) {
        memcache_list_stats(session, slice_from(request, sizeof header), add_stat);
        add_stat(session, "", "");
    } else {
        state->skip = body_len;
        dispatch(session, header.opcode);
    }
    return request.len;
}
