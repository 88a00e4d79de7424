#include "proto/session.h"

#include <stdarg.h>
#include <stdlib.h>

#include "base/utf8.h"

void desk_refresh(struct desk *desk)
{
    struct view *old = desk->view;

    if (LIKELY(old != NULL && old->serial == catalog_serial(desk->catalog)))
        return;
    desk->view = catalog_acquire(desk->catalog);
    catalog_release(desk->catalog, old);
}

void desk_close(struct desk *desk)
{
    catalog_release(desk->catalog, desk->view);
    desk->view = NULL;
}

bool session_open(struct session *session, struct desk *desk, struct door door)
{
    *session = (struct session){
        .desk = desk,
        .protocol = protocols[door.protocol],
        .counts = &desk->counts->protocols[door.protocol],
        .door = door,
        .role_serial = UINT64_MAX,
    };
    if (session->protocol->state_size > 0 &&
        (session->state = calloc(1, session->protocol->state_size)) == NULL)
        return false;
    counter_add(&session->counts->opened, 1);
    return true;
}

void session_drained(struct session *session)
{
    catalog_release(session->desk->catalog, session->pinned);
    session->pinned = NULL;
}

void session_close(struct session *session)
{
    if (session->protocol->close != NULL)
        session->protocol->close(session);
    output_free(&session->output);
    session_drained(session);
    reload_drop(session->awaited);
    buf_free(&session->token);
    free(session->state);
    counter_add(&session->counts->closed, 1);
}

size_t session_serve(struct session *session, char *in, size_t len)
{
    struct desk *desk = session->desk;
    uint64_t requests = counter_get(&session->counts->requests);
    uint64_t start = clock_now();
    size_t used = 0;

    desk_refresh(desk);
    if (UNLIKELY(session->role_serial != desk->view->serial)) {
        session->role = session_role_for(session, buf_slice(&session->token));
        session->role_serial = desk->view->serial;
    }
    for (size_t taken = 1; taken > 0 && used < len && !session_is_paused(session); used += taken)
        taken = session->protocol->take(session, in + used, len - used);
    session_flush(session);
    if (output_borrows(&session->output))
        session->pinned = view_hold(desk->view);
    counts_add_latency(session->counts, counter_get(&session->counts->requests) - requests,
                       clock_now() - start);
    return used;
}

void session_flush(struct session *session)
{
    struct desk *desk = session->desk;
    size_t count = desk->pending;

    desk->pending = 0;
    for (size_t first = 0, end = 0; first < count; first = end) {
        const struct served *served = desk->asks[first].served;
        struct tally_line *tally = &served->ledger->tallies[desk->worker];
        size_t hits = 0;

        while (end < count && desk->asks[end].served == served)
            end++;
        table_lookup(served->current->table, desk->lookups + first, end - first);
        for (size_t i = first; i < end; i++) {
            hits += desk->lookups[i].found;
            desk->asks[i].answer(session, &desk->asks[i], &desk->lookups[i]);
        }
        counter_add(&tally->hits, hits);
        counter_add(&tally->misses, end - first - hits);
    }
}

void session_fail(struct session *session, enum fault fault, const char *format, ...)
{
    struct error raw;
    struct error message;
    va_list args;

    va_start(args, format);
    vsnprintf(raw.text, sizeof raw.text, format, args);
    va_end(args);
    utf8_printable(slice_of(raw.text), message.text, sizeof message.text);
    session_flush(session);
    counter_add(&session->counts->faults[fault], 1);
    session->protocol->refuse(session, fault, message.text);
}

bool session_is_ready(struct session *session)
{
    if (!session->desk->view->ready)
        session_fail(session, FAULT_NOT_READY, "the tables are still loading; try again shortly");
    return session->desk->view->ready;
}

const struct served *session_table(struct session *session, struct slice name)
{
    const struct served *served = view_find(session->desk->view, name);

    if (LIKELY(served != NULL && session->role != ROLE_NONE))
        return served;
    if (session_may(session, ROLE_READ) && session_is_ready(session))
        session_fail(session, FAULT_NO_SUCH_TABLE, "there is no table %s", QUOTED(name));
    return NULL;
}

void session_refuse_key(struct session *session, struct slice key)
{
    if (key.len > MAX_KEY)
        session_fail(session, FAULT_TOO_LARGE, "the key has %zu bytes; the limit is 4 KiB",
                     key.len);
    else
        session_fail(session, FAULT_WRONG_SHARD,
                     "key %s belongs to another shard; ask through the proxy", QUOTED(key));
}

bool session_admits_count(struct session *session, size_t count)
{
    if (count > MAX_REQUEST_KEYS)
        session_fail(session, FAULT_TOO_LARGE, "a request may have %d keys; split it",
                     MAX_REQUEST_KEYS);
    return count <= MAX_REQUEST_KEYS;
}

bool session_admits_all(struct session *session, const struct served *served,
                        const struct slice *keys, size_t count)
{
    bool admitted = session_admits_count(session, count);

    for (size_t i = 0; admitted && i < count; i++)
        admitted = session_admits(session, served, keys[i]);
    return admitted;
}

const struct served *session_route(struct session *session, struct slice *key)
{
    const char *fixed = session->desk->view->default_table;
    struct slice whole = *key;
    struct slice name = fixed != NULL ? slice_of(fixed) : slice_cut(key, ':');

    if (UNLIKELY(fixed == NULL && name.len == whole.len)) {
        if (session_may(session, ROLE_READ))
            session_fail(session, FAULT_NO_SUCH_TABLE,
                         "key %s names no table; write TABLE:KEY, or set default-table",
                         QUOTED(whole));
        return NULL;
    }

    const struct served *served = session_table(session, name);
    return served != NULL && session_admits(session, served, *key) ? served : NULL;
}
