/* memcached's text protocol: the classic retrievals, and `mg` of the meta commands. */
#include "proto/memcache/common.h"

#include <inttypes.h>

#include "base/base64.h"
#include "base/scan.h"
#include "proto/checks.h"
#include "proto/framing.h"

enum {
    STYLE_CAS = 1 << 0,
    STYLE_LAST = 1 << 1,
};

void memcache_write_text_error(struct session *session, enum fault fault, const char *message)
{
    buf_printf(&session->output.text, "%s_ERROR %s %s\r\n",
               memcache_blames_client(fault) ? "CLIENT" : "SERVER", fault_code(fault), message);
}

static void refuse_unknown(struct session *session)
{
    counter_add(&session->counts->faults[FAULT_BAD_REQUEST], 1);
    buf_add(session_reply(session), SLICE("ERROR\r\n"));
}

static void add_data(struct output *output, struct slice value)
{
    output_value(output, value, envelope_none);
    buf_add(&output->text, SLICE("\r\n"));
}

/* Here pending->context is the key as the client wrote it, with its table's name. */
static void answer(struct session *session, const struct pending_lookup *pending,
                   const struct lookup *lookup)
{
    struct buf *out = &session->output.text;
    char *at;

    if (lookup->found && (at = buf_reserve(out, pending->context.len + 64)) != NULL) {
        at = copy_bytes(PUT(at, "VALUE "), pending->context.data, pending->context.len);
        at = write_number(PUT(at, " 0 "), lookup->value.len);
        if (pending->style & STYLE_CAS)
            at = write_number(PUT(at, " "), memcache_cas(pending->entry));
        buf_commit(out, PUT(at, "\r\n"));
        add_data(&session->output, lookup->value);
    }
    if (pending->style & STYLE_LAST)
        buf_add(out, SLICE("END\r\n"));
}

static void retrieve(struct session *session, struct slice rest, unsigned style)
{
    const struct slice *names = session->worker->words;
    size_t count = frame_words(session, rest);

    if (count == 0)
        refuse_unknown(session);
    if (!session_check_count(session, count))
        return;
    /* Check all keys before answering any; the next loop checks the first. */
    for (size_t i = 1; i < count; i++)
        if (session_route(session, &(struct slice){names[i].data, names[i].len}) == NULL)
            return;
    if (count > 1)
        session_begin_batch(session);
    for (size_t i = 0; i < count; i++) {
        struct slice key = names[i];
        const struct table_entry *entry = session_route(session, &key);

        if (entry == NULL)
            break;
        session_queue_lookup(session, key,
                             (struct pending_lookup){entry, answer,
                                                     style | (i + 1 == count ? STYLE_LAST : 0),
                                                     .context = names[i]});
    }
    session_end_batch(session);
}

void memcache_recall_text(struct memcache_state *state, const struct pending_lookup *pending)
{
    state->may_be_libmemcached = pending->reply == answer;
}

static bool has_flag(struct slice flags, char letter)
{
    for (struct slice flag; (flag = slice_word(&flags)).len > 0;)
        if (flag.data[0] == letter)
            return true;
    return false;
}

static void add_meta_flags(struct buf *out, const struct pending_lookup *pending,
                           const struct lookup *lookup)
{
    struct slice flags = pending->context;
    struct slice key = slice_word(&flags);
    struct slice decoded = {slice_end(lookup->key) - pending->style, pending->style};
    bool encoded = has_flag(flags, 'b');

    /* memcached echoes a key in base64 only if it needs it, even if the client sent base64. */
    if (lookup->found && is_plain(decoded) && !slice_has(decoded, ' ')) {
        key = decoded;
        encoded = false;
    }

    for (struct slice flag; (flag = slice_word(&flags)).len > 0;) {
        char letter = flag.data[0];

        if (letter == 'O' || letter == 'k') {
            buf_add(out, letter == 'k' ? SLICE(" k") : SLICE(" "));
            buf_add(out, letter == 'k' ? key : flag);
            buf_add(out, letter == 'k' && encoded ? SLICE(" b") : SLICE(""));
        } else if (lookup->found && (letter == 's' || letter == 'c')) {
            buf_printf(out, " %c%" PRIu64, letter,
                       letter == 's' ? lookup->value.len : memcache_cas(pending->entry));
        } else if (lookup->found && strchr("fthl", letter) != NULL) {
            buf_printf(out, " %c%d", letter, letter == 't' ? -1 : letter == 'h');
        }
    }
    buf_add(out, SLICE("\r\n"));
}

/*
 * Here pending->context is the key and the flags as they were sent, and pending->style is the
 * length of the decoded TABLE:KEY.
 */
static void answer_meta(struct session *session, const struct pending_lookup *pending,
                        const struct lookup *lookup)
{
    struct buf *out = &session->output.text;
    struct slice flags = pending->context;

    slice_word(&flags);

    bool with_value = lookup->found && has_flag(flags, 'v');
    if (!lookup->found && has_flag(flags, 'q'))
        return;
    if (with_value) {
        buf_add(out, SLICE("VA "));
        buf_add_number(out, lookup->value.len);
    } else {
        buf_add(out, lookup->found ? SLICE("HD") : SLICE("EN"));
    }
    add_meta_flags(out, pending, lookup);
    if (with_value)
        add_data(&session->output, lookup->value);
}

/* Each flag may come once, which also limits the size of the reply. */
static bool check_meta_flags(struct session *session, struct slice flags)
{
    uint64_t seen = 0;

    for (struct slice flag; (flag = slice_word(&flags)).len > 0;
         seen |= UINT64_C(1) << flag.data[0] % 64) {
        if (!slice_has(SLICE("bcfhklOqstuvPL"), flag.data[0]) || (seen >> flag.data[0] % 64 & 1)) {
            session_fail(session, FAULT_BAD_REQUEST, "flag %s is unknown, repeated or would write",
                         QUOTED(flag));
            return false;
        }
    }
    return true;
}

static void meta_get(struct session *session, struct slice rest)
{
    struct slice flags = rest;
    struct slice key = slice_word(&flags);
    bool encoded = has_flag(flags, 'b');
    char decoded[2 * MAX_KEY];

    if (!check_meta_flags(session, flags))
        return;
    if (key.len == 0 ||
        (encoded && (key.len > sizeof decoded || !base64_decode(key, decoded, &key)))) {
        session_fail(session, FAULT_BAD_REQUEST,
                     "usage: mg key flag..., the key in base64 with flag b");
        return;
    }

    unsigned whole_len = (unsigned)key.len;
    const struct table_entry *entry = session_route(session, &key);
    if (entry != NULL)
        session_queue_lookup(
            session, key, (struct pending_lookup){entry, answer_meta, whole_len, .context = rest});
    if (encoded)
        session_flush(session); /* the key is in `decoded`, which ends with this call */
}

static void add_stat(struct session *session, const char *name, const char *value)
{
    buf_printf(&session->output.text, "STAT %s %s\r\n", name, value);
}

static void stats(struct session *session, struct slice rest)
{
    memcache_list_stats(session, slice_trim(rest), add_stat);
    buf_add(session_reply(session), SLICE("END\r\n"));
}

/* `size_at` is which argument gives the size of the data block, from 1; or 0 if there is none. */
static void refuse_write(struct session *session, struct slice rest, size_t size_at)
{
    struct memcache_state *state = session->state;
    const struct slice *words = session->worker->words;
    size_t count = MIN(frame_words(session, rest), MAX_REQUEST_KEYS);

    if (size_at > 0) {
        if (count < size_at || !slice_to_number(words[size_at - 1], &state->skip) ||
            state->skip > INT32_MAX) {
            session_abort(session, FAULT_BAD_REQUEST, "bad command line format");
            return;
        }
        state->skip += 2;
    }
    /* A client that said noreply would take an error for the answer to its next request. */
    if (count > 0 && slice_equal(words[count - 1], SLICE("noreply")))
        counter_add(&session->counts->faults[FAULT_FORBIDDEN], 1);
    else
        session_fail(session, FAULT_FORBIDDEN, READ_ONLY);
}

static void dispatch(struct session *session, struct slice line)
{
    struct slice rest = line;
    struct slice name = slice_word(&rest);

    if (slice_equal(name, SLICE("get")))
        retrieve(session, rest, 0);
    else if (slice_equal(name, SLICE("gets")))
        retrieve(session, rest, STYLE_CAS);
    else if (slice_equal(name, SLICE("mg")))
        meta_get(session, rest);
    else if (slice_equal(name, SLICE("mn")))
        buf_add(session_reply(session), SLICE("MN\r\n"));
    else if (slice_equal(name, SLICE("version")))
        buf_add(session_reply(session), SLICE("VERSION " MEMCACHE_VERSION "\r\n"));
    else if (slice_equal(name, SLICE("quit")))
        session->closing = true;
    else if (slice_equal(name, SLICE("stats")))
        stats(session, rest);
    else if (slice_is_one_of(name, "set add replace append prepend cas"))
        refuse_write(session, rest, 4);
    else if (slice_is_one_of(name, "ms"))
        refuse_write(session, rest, 2);
    else if (slice_is_one_of(name, "delete incr decr touch gat gats flush_all md ma"))
        refuse_write(session, rest, 0);
    else if (!frame_refuses_http(session, name, line))
        refuse_unknown(session);
}

size_t memcache_take_text(struct session *session, char *in, size_t len)
{
    struct memcache_state *state = session->state;
    struct slice line;

    state->may_be_libmemcached = in[0] == 'g' && len > 1 && in[1] == 'e'; /* get or gets */

    size_t size = frame_line(session, in, len, &line);
    if (size > 0 && memcache_admit(session))
        dispatch(session, line);
    return size;
}
