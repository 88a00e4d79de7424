/* Postfix's socketmap_table(5): one netstring each way, and a request is "TABLE KEY". */
#include "proto/checks.h"

#define MAX_REPLY 100000
#define MAX_LENGTH_DIGITS 7

/*
 * TEMP is for errors that may go away without anyone's help. Postfix defers the mail on TEMP and on
 * PERM, and takes neither for a miss.
 */
static void write_error(struct session *session, enum fault fault, const char *message)
{
    bool passing = fault == FAULT_NOT_READY || fault == FAULT_OVERLOADED ||
                   fault == FAULT_TIMEOUT || fault == FAULT_READ_FAILED;
    const char *code = fault_code(fault);

    buf_printf(&session->output.text, "%zu:%s %s %s,",
               sizeof "PERM " + strlen(code) + strlen(message), passing ? "TEMP" : "PERM", code,
               message);
}

/* A value that does not outlast the call has to be copied. */
static void write_hit(struct session *session, struct slice value, bool lasts)
{
    struct output *output = &session->output;
    size_t size = SLICE("OK ").len + value.len;

    if (size > MAX_REPLY) {
        session_fail(session, FAULT_TOO_LARGE, "the value does not fit a reply of %d bytes",
                     MAX_REPLY);
        return;
    }
    buf_add_number(&output->text, size);
    buf_add(&output->text, SLICE(":OK "));
    if (lasts)
        output_value(output, value, envelope_none);
    else
        buf_add(&output->text, value);
    buf_add_byte(&output->text, ',');
}

static void answer(struct session *session, const struct pending_lookup *pending,
                   const struct lookup *lookup)
{
    const struct generation *current = pending->entry->current;
    struct buf adapted = {0};

    if (!lookup->found) {
        buf_add(&session->output.text, SLICE("9:NOTFOUND ,"));
    } else if (pending->rewrites_value && lookup->value.len <= MAX_REPLY &&
               current->info.match->adapt_for_postfix(current->table, lookup, &adapted)) {
        write_hit(session, buf_slice(&adapted), false);
        session->output.text.failed |= adapted.failed;
        buf_free(&adapted);
    } else {
        write_hit(session, lookup->value, true);
    }
}

/*
 * Postfix asks one table for a client's name and then for its address, and an error defers mail. A
 * name that this build cannot read is still an error, since a miss might be a false one.
 */
static bool misses_if_malformed(const struct table_entry *entry, struct slice key)
{
    return entry->checks_keys && key.len <= MAX_KEY && table_can_read(entry->current->table, key);
}

static void look_up(struct session *session, struct slice request)
{
    struct slice key = request;
    struct slice table = slice_cut(&key, ' ');
    const struct table_entry *entry;

    session_count(session);
    if (table.len == request.len)
        session_fail(session, FAULT_BAD_REQUEST, "send a table's name, a space and a key");
    else if ((entry = session_table(session, table)) != NULL &&
             (misses_if_malformed(entry, key) || session_check_key(session, entry, key)))
        session_queue_lookup(
            session, key,
            (struct pending_lookup){.entry = entry,
                                    .reply = answer,
                                    .rewrites_value =
                                        entry->current->info.match->adapt_for_postfix != NULL});
}

static size_t take(struct session *session, char *in, size_t len)
{
    size_t digits = 0;
    size_t size = 0;

    while (digits < len && digits <= MAX_LENGTH_DIGITS && is_digit(in[digits]))
        size = size * 10 + (size_t)(in[digits++] - '0');
    if (digits > MAX_LENGTH_DIGITS || size > MAX_REQUEST) {
        session_abort(session, FAULT_TOO_LARGE, "a request may have 1 MiB");
        return 0;
    }

    size_t whole = digits + size + 2;
    if (digits < len &&
        (digits == 0 || in[digits] != ':' || (whole <= len && in[whole - 1] != ','))) {
        session_abort(session, FAULT_BAD_REQUEST, "send a netstring, such as 12:countries FR,");
        return 0;
    }
    if (whole > len)
        return 0;
    look_up(session, (struct slice){in + digits + 1, size});
    return whole;
}

const struct protocol socketmap_protocol = {
    .service = {.name = "socketmap", .help = "Postfix", .needs_values = true},
    .take = take,
    .write_error = write_error,
};
