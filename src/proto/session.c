#include "proto/session.h"

#include <assert.h>
#include <errno.h>
#include <stdarg.h>
#include <stdlib.h>

#include "base/log.h"
#include "base/utf8.h"

void worker_context_refresh(struct worker_context *worker)
{
    struct view *old = worker->view;

    if (LIKELY(old != NULL && old->serial == catalog_serial(worker->catalog)))
        return;
    worker->view = catalog_acquire(worker->catalog);
    catalog_release(worker->catalog, old);
}

void worker_context_follow(struct worker_context *worker, const struct worker_context *other)
{
    worker->loader = other->loader;
    worker->catalog = other->catalog;
    worker->traffic = other->traffic;
    worker->counts = other->counts;
    worker->server = other->server;
    worker->index = other->index;
    worker->view = other->view;
    worker->stopping = other->stopping;
}

void worker_context_close(struct worker_context *worker)
{
    catalog_release(worker->catalog, worker->view);
    worker->view = NULL;
    worker_context_free(worker);
}

void worker_context_free(struct worker_context *worker)
{
    workspace_free(&worker->workspace);
    fields_free(&worker->fields);
    buf_free(&worker->location);
}

bool session_open(struct session *session, struct worker_context *worker,
                  const struct protocol *protocol, struct origin origin)
{
    *session = (struct session){
        .worker = worker,
        .protocol = protocol,
        .counts = &worker->counts->protocols[origin.protocol],
        .origin = origin,
        .grant_serial = UINT64_MAX,
    };
    if (session->protocol->state_size > 0 &&
        (session->state = calloc(1, session->protocol->state_size)) == NULL)
        return false;
    counter_add(&session->counts->opened, 1);
    return true;
}

static size_t count_leases(const struct session *session)
{
    return session->leases.len / sizeof(struct lease *);
}

static struct lease *lease_at(const struct session *session, size_t number)
{
    return ((struct lease **)(void *)session->leases.data)[number];
}

void session_take_lease(struct session *session, const struct table_entry *entry)
{
    size_t count = count_leases(session);

    if (count > 0 && lease_at(session, count - 1) == entry->lease)
        return;
    buf_add(&session->leases, (struct slice){(const char *)&entry->lease, sizeof(struct lease *)});
    if (count_leases(session) > count)
        catalog_take_lease(entry->lease);
    else
        session->output.text.failed = true;
}

uint64_t session_stale_since(const struct session *session)
{
    uint64_t first = 0;

    for (size_t i = 0; i < count_leases(session); i++) {
        uint64_t replaced_at = lease_at(session, i)->replaced_at;

        if (replaced_at != 0 && (first == 0 || replaced_at < first))
            first = replaced_at;
    }
    return first;
}

void session_drained(struct session *session)
{
    assert(!output_borrows(&session->output));
    if (LIKELY(session->leases.data == NULL && !session->leases.failed))
        return;
    for (size_t i = 0; i < count_leases(session); i++)
        catalog_end_lease(session->worker->catalog, lease_at(session, i));
    buf_free(&session->leases);
}

void session_close(struct session *session)
{
    if (session->protocol->close != NULL)
        session->protocol->close(session);
    output_free(&session->output);
    session_drained(session);
    reload_unref(session->awaited);
    buf_free(&session->token);
    tracking_stop(&session->tracking);
    free(session->state);
    counter_add(&session->counts->closed, 1);
}

bool session_write_invalidation(struct session *session)
{
    session_show_token(session, buf_slice(&session->token));

    bool is_due = tracking_follow(&session->tracking, session->worker->view, &session->grant) &&
                  !session->closing;
    if (is_due)
        buf_add(&session->output.text, session->protocol->invalidation);
    return is_due;
}

size_t session_serve(struct session *session, char *in, size_t len)
{
    struct worker_context *worker = session->worker;
    uint64_t start = clock_now();
    size_t used = 0;

    /* One call answers from one view, so nothing of an earlier call may be left over. */
    assert(worker->pending_count == 0 && session->leases.len == 0 &&
           output_is_empty(&session->output));
    session->yielding = false;
    worker->value_bytes = 0;
    worker->requests_before = counter_get(&session->counts->requests);
    if (UNLIKELY(session->grant_serial != worker->view->serial)) {
        session_show_token(session, buf_slice(&session->token));
        session->grant_serial = worker->view->serial;
        session_invalidate(session);
    }
    for (size_t taken = 1; taken > 0 && used < len && !session_is_paused(session); used += taken)
        taken = session->protocol->take(session, in + used, len - used);
    session_flush(session);
    if (UNLIKELY(worker->is_cut)) {
        output_rewind(&session->output, worker->cut);
        session->closing = true;
        worker->is_cut = false;
    }
    counts_add_latency(session->counts,
                       counter_get(&session->counts->requests) - worker->requests_before,
                       clock_now() - start);
    return used;
}

/*
 * A table that is hidden and one that is missing get the same answer. It is no 404, which a client
 * whose token has been revoked might take for a miss.
 */
void session_refuse_unseen(struct session *session)
{
    session_fail(session, session->grant.has_token ? FAULT_FORBIDDEN : FAULT_UNAUTHORIZED,
                 "there is no such table, or it needs another token");
}

static void report_failure(struct session *session, const struct reload *outcome)
{
    struct error error;

    access_reload_error(&session->grant, session->worker->view, outcome, &error);
    if (outcome->lacks_table && !session->grant.reads_all)
        session_refuse_unseen(session);
    else
        session_fail(session, outcome->lacks_table ? FAULT_NO_SUCH_TABLE : FAULT_RELOAD_FAILED,
                     "%s", error.text);
}

/*
 * The reload may have given a table a token, so what the client may see is settled again. An admin
 * gets the answer even if this very reload has replaced the admin's token.
 */
void session_resume(struct session *session, bool give_up)
{
    struct reload *reload = session->awaited;
    bool finished = reload != NULL && reload->finished;

    if (reload == NULL || !(finished || give_up))
        return;
    session->awaited = NULL;
    worker_context_refresh(session->worker);
    if (!session->grant.is_admin && session->worker->view->tokens.count > 0)
        session_show_token(session, buf_slice(&session->token));
    if (!finished)
        session_fail(session, FAULT_RELOAD_FAILED, "phfd is stopping");
    else if (reload_outcome(reload)->ok)
        session->protocol->reloaded(session, reload_outcome(reload));
    else
        report_failure(session, reload_outcome(reload));
    reload_unref(reload);
}

static enum fault describe_failure(struct lookup_failure failure, struct error *message)
{
    const char *name = failure.entry->name.data;

    if (failure.cause == TOO_WIDE) {
        error_format(message, "table %s: %s; ask for fewer fields, or merge fewer", name,
                     storage_cause(failure.cause));
        return FAULT_TOO_LARGE;
    }
    if (failure.cause == LAYER_NOT_LOADED) {
        error_format(
            message,
            "table %s needs its layer %s, which has not been loaded yet; phfctl status says why",
            name, failure.layer);
        return FAULT_NOT_READY;
    }
    error_format(message, "table %s cannot be read%s%s: %s; try again, or reload the table", name,
                 failure.layer != NULL ? " in its layer " : "",
                 failure.layer != NULL ? failure.layer : "", storage_cause(failure.cause));

    /* Its status has the rest. */
    if (failure.cause != ECANCELED && table_entry_failures(failure.entry).count == 1)
        log_error("%s", message->text);
    return FAULT_READ_FAILED;
}

static void fail_lookup(struct session *session, const struct pending_lookup *pending)
{
    struct worker_context *worker = session->worker;
    const struct protocol *protocol = session->protocol;
    struct lookup_failure failure = {pending->entry, worker->workspace.failure,
                                     pending->entry->layers != NULL ? worker->workspace.failed_layer
                                                                    : NULL};
    struct error message;

    if (worker->batch.is_open) {
        worker->batch.failure = failure;
        return;
    }

    /*
     * A field may lack memory even then. Its error must not be taken for one answer among several.
     */
    session->output.text.failed |= !worker->view->may_fail && failure.cause == ENOMEM;

    enum fault fault = describe_failure(failure, &message);
    counter_add(&session->counts->faults[fault], 1);
    if (protocol->write_late_error == NULL) {
        protocol->write_error(session, fault, message.text);
    } else if (!protocol->write_late_error(session, pending, fault, message.text)) {
        worker->cut = output_mark(&session->output);
        worker->is_cut = session->closing = true;
    }
}

/* Unpacking takes time, so past a budget it is left until the value is about to be sent. */
static size_t wanted_size(const struct session *session, const struct pending_lookup *pending)
{
    if (pending->needs_no_data)
        return 0;
    return pending->rewrites_value ||
                   (session->worker->value_bytes < HELD_BUDGET && !session->worker->is_crowded)
               ? MAX_VALUE
               : output_copy_limit(&session->output);
}

static void answer_lookup(struct session *session, const struct pending_lookup *pending,
                          struct asking *asking, size_t number)
{
    struct worker_context *worker = session->worker;
    struct lookup *lookup = &asking->lookups[number];
    struct lookup_counters *counters = &pending->entry->state->counters[worker->index];
    struct row_source source = session_row_source(session, pending->entry, lookup->key);

    asking->projection = pending->entry->projection;
    if (!table_answer(asking, number, wanted_size(session, pending))) {
        fail_lookup(session, pending);
        return;
    }
    counter_add(lookup->found ? &counters->hits : &counters->misses, 1);
    if (lookup->found && !pending->entry->is_direct && !pending->needs_no_data)
        session->yielding |= (worker->value_bytes += lookup->value.len) >= HELD_BUDGET;

    struct mark before = output_mark(&session->output);
    session->output.source = pending->entry->is_direct ? NULL : &source;
    pending->reply(session, pending, lookup);
    session->output.source = NULL;
    session_keep_table(session, pending->entry, before);
}

static bool wants_answers(const struct worker_context *worker)
{
    return !worker->is_cut && worker->batch.failure.entry == NULL;
}

static NO_INLINE void answer_any_tables(struct session *session, size_t first, size_t count)
{
    struct worker_context *worker = session->worker;
    const struct table *tables[LOOKUP_BATCH];
    struct asking asking = {worker->lookups, count, &worker->workspace, .tables = tables};

    for (size_t i = first; i < count; i++)
        tables[i] = worker->pending[i].entry->current->table;
    for (; first < count && wants_answers(worker); first++)
        answer_lookup(session, &worker->pending[first], &asking, first);
    workspace_end(&worker->workspace);
}

void session_flush(struct session *session)
{
    struct worker_context *worker = session->worker;
    size_t count = worker->pending_count;

    worker->pending_count = 0;
    for (size_t first = 0, end = 0; first < count; first = end) {
        const struct table_entry *entry = worker->pending[first].entry;
        struct lookup_counters *counters = &entry->state->counters[worker->index];
        struct mark before = output_mark(&session->output);
        size_t hits = 0;

        if (UNLIKELY(!entry->is_direct)) {
            answer_any_tables(session, first, count);
            return;
        }
        while (end < count && worker->pending[end].entry == entry)
            end++;
        table_lookup(entry->current->table, worker->lookups + first, end - first);
        for (size_t i = first; i < end; i++) {
            hits += worker->lookups[i].found;
            worker->pending[i].reply(session, &worker->pending[i], &worker->lookups[i]);
        }
        session_keep_table(session, entry, before);
        counter_add(&counters->hits, hits);
        counter_add(&counters->misses, end - first - hits);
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
    session->protocol->write_error(session, fault, message.text);
}

void session_fail_read(struct session *session, struct lookup_failure failure)
{
    struct error message;
    enum fault fault = describe_failure(failure, &message);

    session_fail(session, fault, "%s", message.text);
}

void session_open_batch(struct session *session, bool may_fail_anyway)
{
    if (LIKELY(!session->worker->view->may_fail && !may_fail_anyway))
        return;
    session_flush(session);
    session->worker->batch = (struct batch_state){true, .start = output_mark(&session->output)};
}

bool session_end_batch(struct session *session)
{
    if (LIKELY(!session->worker->batch.is_open))
        return true;
    session_flush(session);

    struct batch_state batch = session->worker->batch;
    session->worker->batch = (struct batch_state){0};
    if (batch.failure.entry == NULL)
        return true;
    output_rewind(&session->output, batch.start);
    session_fail_read(session, batch.failure);
    return false;
}

void session_refuse(struct session *session)
{
    session_abort(session, FAULT_OVERLOADED, "too many connections; try again later");
}

void session_show_token(struct session *session, struct slice token)
{
    session->grant = access_grant(session->worker->view, session->origin,
                                  session->protocol->service.carries_token, token);
}

void session_keep_token(struct session *session, struct slice token)
{
    session->token.len = 0;
    buf_add(&session->token, (struct slice){token.data, MIN(token.len, MAX_TOKEN + 1)});
    session_show_token(session, token);
}

bool session_authenticate(struct session *session, struct slice token)
{
    if (!access_accepts(session->worker->view, token))
        return false;
    session_keep_token(session, token);
    return true;
}
