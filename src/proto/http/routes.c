#include "base/url.h"
#include "proto/checks.h"
#include "proto/http/handlers.h"
#include "proto/status/status.h"

#define PAGE_HEADERS                                                                      \
    "Content-Security-Policy: default-src 'none'; script-src 'unsafe-inline'; style-src " \
    "'unsafe-inline'; connect-src 'self'; img-src data:; frame-ancestors 'none'\r\n"

struct call {
    struct session *session;
    struct http_state *state;
    struct slice table;              /* in a table's routes, its name */
    const struct table_entry *entry; /* that table, unless a reload is to add it */
    struct slice rest;               /* what follows the route's own part of the path */
    struct slice query;
    struct http_repeatable repeatable;
};

/*
 * Another site's page must not send admin commands through a visitor's browser. Browsers put Origin
 * on every POST, and no page can take it off. Other clients send none.
 */
static bool http_is_cross_origin(const struct http_request *request)
{
    struct slice site = http_header(request, HEADER_FETCH_SITE);
    struct slice host = http_header(request, HEADER_HOST);
    struct slice origin = http_header(request, HEADER_ORIGIN);

    if (site.len > 0 && !slice_equal(site, SLICE("same-origin")) &&
        !slice_equal(site, SLICE("none")))
        return true;
    if (!http_has(request, HEADER_ORIGIN))
        return false;
    slice_cut(&origin, '/');
    slice_cut(&origin, '/');
    return host.len == 0 || !slice_equal_nocase(origin, host) || !http_host_is_literal(host);
}

static bool decode_key(struct call *call, struct slice *key, bool plus_is_space)
{
    bool decoded = url_decode(key, plus_is_space);

    if (!decoded)
        session_fail(call->session, FAULT_BAD_REQUEST,
                     "%% needs two hex digits; write %%25 for itself");
    return decoded;
}

static bool read_switch(struct call *call, struct slice name, struct slice value, bool *on)
{
    *on = value.len == 0 || slice_equal(value, SLICE("1")) ||
          slice_equal_nocase(value, SLICE("true"));
    if (*on || slice_equal(value, SLICE("0")) || slice_equal_nocase(value, SLICE("false")))
        return true;
    session_fail(call->session, FAULT_BAD_REQUEST, "%s must be 1 or 0", QUOTED(name));
    return false;
}

static unsigned conditions_of(const struct call *call)
{
    const struct http_request *request = &call->state->request;

    return (http_is_cached(request, call->entry->etag.text) ? HTTP_STYLE_CACHED : 0) |
           (http_is_outdated(request, call->entry->etag.text) ? HTTP_STYLE_OUTDATED : 0);
}

/* The list is decoded in a copy, so that the next request can be compared with this one. */
static NO_INLINE bool pick_fields(struct call *call, struct slice list)
{
    char copy[MAX_HTTP_HEAD];

    list.data = memcpy(copy, list.data, list.len);
    return decode_key(call, &list, true) &&
           (call->entry = http_pick_fields(call->session, call->entry, list)) != NULL;
}

/* The key is the rest of the path, or else a parameter of the query. */
static void get_key(struct call *call, bool in_path)
{
    struct slice key = in_path ? call->rest : SLICE("");
    size_t keys = in_path;
    unsigned conditions = conditions_of(call); /* decoding the key will overwrite the head */
    struct slice fields = {0};
    size_t lists = 0;
    bool raw = false;

    for (struct slice query = call->query; query.len > 0;) {
        struct slice value = slice_cut(&query, '&');
        struct slice name = slice_cut(&value, '=');

        if (slice_equal(name, SLICE("raw")) && !read_switch(call, name, value, &raw))
            return;
        if (slice_equal(name, SLICE("key")) && !in_path && keys++ == 0)
            key = value;
        if (slice_equal(name, SLICE("fields")) && lists++ == 0)
            fields = value;
    }
    call->state->too_large_status = 414;
    if (keys != 1 || lists > 1) {
        session_fail(call->session, FAULT_BAD_REQUEST, "%s",
                     keys != 1 ? "give one key: /keys/KEY or /keys?key=KEY"
                               : "give one list of fields: fields=A,B");
        return;
    }
    if (!session_check_loaded(call->session, call->entry) || !decode_key(call, &key, !in_path) ||
        (lists > 0 && !pick_fields(call, fields)))
        return;

    struct pending_lookup pending =
        http_lookup_key(call->session, call->entry, key,
                        call->state->style | (raw ? HTTP_STYLE_RAW : 0) | conditions);
    if (in_path)
        call->repeatable = (struct http_repeatable){call->rest, pending};
}

static void get_key_in_path(struct call *call)
{
    get_key(call, true);
}

static void get_key_in_query(struct call *call)
{
    get_key(call, false);
}

static void post_lookup(struct call *call)
{
    const struct http_request *request = &call->state->request;

    if (slice_starts(call->query, SLICE("fields=")) ||
        slice_contains(call->query, SLICE("&fields=")))
        session_fail(call->session, FAULT_BAD_REQUEST,
                     "a batch has its fields in the body, as \"fields\":[...]");
    else if (session_check_loaded(call->session, call->entry))
        http_lookup_batch(call->session, call->entry, http_span(request, request->body),
                          call->state->style);
}

static void finish(struct call *call, struct mark body, const char *type, const char *headers)
{
    http_finish(call->session, body,
                (struct http_reply){200, call->state->style, type, .headers = headers});
}

static void describe(struct call *call,
                     void (*write)(const struct session *session, struct buf *out),
                     const char *type)
{
    struct mark body = http_begin(call->session);

    write(call->session, &call->session->output.text);
    finish(call, body, type, "Cache-Control: no-store\r\n");
}

static void get_table(struct call *call)
{
    struct mark body = http_begin(call->session);

    status_table(call->session, call->entry, &call->session->output.text);
    finish(call, body, HTTP_JSON, "Cache-Control: no-store\r\n");
}

static void get_tables(struct call *call)
{
    if (session_check_ready(call->session))
        describe(call, status_tables, HTTP_JSON);
}

static void get_stats(struct call *call)
{
    if (session_check_monitoring(call->session))
        describe(call, status_stats, HTTP_JSON);
}

static void get_health(struct call *call)
{
    describe(call, status_health, HTTP_JSON);
}

static void get_readiness(struct call *call)
{
    if (call->session->worker->stopping)
        session_fail(call->session, FAULT_NOT_READY, "phfd is stopping");
    else if (session_check_ready(call->session))
        get_health(call);
}

static void get_metrics(struct call *call)
{
    if (session_check_monitoring(call->session))
        describe(call, status_metrics, "text/plain; version=0.0.4; charset=utf-8");
}

static void send_asset(struct call *call, const char *text, const char *type, const char *headers)
{
    struct mark body = http_begin(call->session);

    buf_add(&call->session->output.text, slice_of(text));
    finish(call, body, type, headers);
}

static void get_page(struct call *call)
{
    send_asset(call, (const char *)status_html, "text/html; charset=utf-8", PAGE_HEADERS);
}

static void get_openapi(struct call *call)
{
    describe(call, status_openapi, HTTP_JSON);
}

/* A mistyped dry_run must not become a real one, so here no parameter is ignored. */
static bool read_switches(struct call *call, struct reload_request *request)
{
    for (struct slice query = call->query; query.len > 0;) {
        struct slice value = slice_cut(&query, '&');
        struct slice name = slice_cut(&value, '=');
        bool dry_run = slice_equal(name, SLICE("dry_run"));

        if (!dry_run && !slice_equal(name, SLICE("force"))) {
            session_fail(call->session, FAULT_BAD_REQUEST,
                         "unknown parameter %s; use dry_run or force", QUOTED(name));
            return false;
        }
        if (!read_switch(call, name, value, dry_run ? &request->dry_run : &request->force))
            return false;
    }
    return true;
}

static void administer(struct call *call, enum reload_kind kind)
{
    struct reload_request request = {.kind = kind,
                                     .is_forwarded = http_is_forwarded(&call->state->request)};

    if (call->table.data != NULL) {
        request.tables = &call->table;
        request.count = 1;
    }
    if (http_is_cross_origin(&call->state->request))
        session_fail(call->session, FAULT_FORBIDDEN,
                     "a web page from another origin may not do this");
    else if (read_switches(call, &request))
        session_reload(call->session, request);
}

static void post_reload(struct call *call)
{
    administer(call, KIND_RELOAD);
}

static void post_rollback(struct call *call)
{
    administer(call, KIND_ROLLBACK);
}

static void post_cancel(struct call *call)
{
    if (call->query.len > 0)
        session_fail(call->session, FAULT_BAD_REQUEST, "a cancel takes no parameters");
    else
        administer(call, KIND_CANCEL);
}

#define TABLE_PREFIX SLICE("/v1/tables/")

static const struct route {
    bool of_table;     /* the path follows TABLE_PREFIX and a name */
    struct slice path; /* a table's path that ends in a slash takes whatever follows */
    llhttp_method_t method;
    enum role role;
    void (*handle)(struct call *call);
} routes[] = {
    {true, SLICE_INIT("/keys/"), HTTP_GET, ROLE_READ, get_key_in_path},
    {true, SLICE_INIT("/keys"), HTTP_GET, ROLE_READ, get_key_in_query},
    {true, SLICE_INIT("/lookup"), HTTP_POST, ROLE_READ, post_lookup},
    {true, SLICE_INIT(""), HTTP_GET, ROLE_MONITOR, get_table},
    {true, SLICE_INIT("/reload"), HTTP_POST, ROLE_ADMIN, post_reload},
    {true, SLICE_INIT("/rollback"), HTTP_POST, ROLE_ADMIN, post_rollback},
    {false, SLICE_INIT("/v1/tables"), HTTP_GET, ROLE_MONITOR, get_tables},
    {false, SLICE_INIT("/v1/stats"), HTTP_GET, ROLE_MONITOR, get_stats},
    {false, SLICE_INIT("/v1/reload"), HTTP_POST, ROLE_ADMIN, post_reload},
    {false, SLICE_INIT("/v1/cancel"), HTTP_POST, ROLE_ADMIN, post_cancel},
    {false, SLICE_INIT("/healthz"), HTTP_GET, ROLE_NONE, get_health},
    {false, SLICE_INIT("/readyz"), HTTP_GET, ROLE_NONE, get_readiness},
    {false, SLICE_INIT("/metrics"), HTTP_GET, ROLE_MONITOR, get_metrics},
    {false, SLICE_INIT("/"), HTTP_GET, ROLE_NONE, get_page},
    {false, SLICE_INIT("/openapi.json"), HTTP_GET, ROLE_READ, get_openapi},
};

static const struct route *find_route(struct slice path, struct slice *table, struct slice *rest)
{
    bool of_table = slice_starts(path, TABLE_PREFIX);

    if (of_table) {
        const char *end = slice_end(path);

        path = slice_from(path, TABLE_PREFIX.len);
        *table = slice_cut(&path, '/');
        path = slice_between(slice_end(*table), end);
    }
    for (const struct route *route = routes; route < routes + COUNT_OF(routes); route++) {
        bool open_ended = of_table && slice_ends_nocase(route->path, SLICE("/"));

        if (route->of_table == of_table && slice_starts(path, route->path) &&
            (open_ended || path.len == route->path.len)) {
            *rest = slice_from(path, route->path.len);
            return route;
        }
    }
    return NULL;
}

static struct slice bearer_token(const struct http_request *request)
{
    struct slice value = http_header(request, HEADER_AUTHORIZATION);

    return value.len > 0 && slice_equal_nocase(slice_word(&value), SLICE("Bearer"))
               ? slice_trim(value)
               : SLICE("");
}

/* A table's status is for all who may see it. */
static bool find_table(struct call *call, const struct route *route)
{
    struct session *session = call->session;

    call->entry = UNLIKELY(route->role != ROLE_READ) && call->table.data != NULL
                      ? view_find(session->worker->view, call->table)
                      : NULL;
    if (call->entry != NULL
            ? route->handle == get_table && access_sees(&session->grant, call->entry)
            : route->handle == post_reload)
        return true;
    return (call->entry = session_find_table(session, call->table)) != NULL;
}

/* Conditions count only where the answer would be 200, so that of a lookup waits for its result. */
static void handle(struct call *call, const struct route *route)
{
    if (route->handle != get_key_in_path && route->handle != get_key_in_query &&
        http_is_outdated(&call->state->request,
                         call->entry != NULL ? call->entry->etag.text : NULL))
        session_fail(call->session, FAULT_PRECONDITION_FAILED, HTTP_OUTDATED);
    else
        route->handle(call);
}

static bool is_health_check(const struct route *route)
{
    return route != NULL && (route->handle == get_health || route->handle == get_readiness);
}

struct http_repeatable http_route(struct session *session)
{
    struct http_state *state = session->state;
    const struct http_request *request = &state->request;
    struct call call = {session, state, .query = http_span(request, request->target)};
    struct slice path = url_without_authority(slice_cut(&call.query, '?'));
    const struct route *route = find_route(path, &call.table, &call.rest);
    unsigned method = request->parser.method == HTTP_HEAD ? HTTP_GET : request->parser.method;

    session_show_token(session, bearer_token(request));

    /* The answer to such a request comes later, and must know who has asked. */
    if (route != NULL && route->role == ROLE_ADMIN)
        session_keep_token(session, bearer_token(request));
    if (!(is_health_check(route) || http_check_host(session, http_header(request, HEADER_HOST))) ||
        !session_check_role(session, route != NULL ? MIN(route->role, ROLE_READ) : ROLE_READ))
        return call.repeatable;
    if (route == NULL) {
        session_fail(session, FAULT_NO_SUCH_ROUTE, "there is no route %s; see /openapi.json",
                     QUOTED(path));
    } else if (method != route->method) {
        state->allow = route->method == HTTP_GET ? "Allow: GET, HEAD\r\n" : "Allow: POST\r\n";
        session_fail(session, FAULT_METHOD_NOT_ALLOWED, "use %s",
                     llhttp_method_name(route->method));
    } else if (session_check_role(session, route->role) &&
               (!route->of_table || find_table(&call, route))) {
        handle(&call, route);
    }
    return call.repeatable;
}
