#include "internal.h"

#include <stdbool.h>

static ngx_http_output_header_filter_pt next_header_filter;

/* A module's context would be lost in an internal redirect, so the mark lies in the pool. */
static void mark(void *data)
{
    (void)data;
}

/* The mark goes with the main request's 500, so that an error page can be served. */
static bool take_failure(ngx_http_request_t *request)
{
    bool has_failed = false;

    for (ngx_pool_cleanup_t *each = request->pool->cleanup; each != NULL; each = each->next) {
        has_failed |= each->handler == mark;
        if (each->handler == mark && request == request->main)
            each->handler = NULL;
    }
    return has_failed;
}

static ngx_int_t refuse_content(ngx_http_request_t *request)
{
    take_failure(request);
    return NGX_HTTP_INTERNAL_SERVER_ERROR;
}

static ngx_int_t refuse_peer(ngx_http_request_t *request, ngx_http_upstream_srv_conf_t *peers)
{
    (void)peers;
    return refuse_content(request);
}

static ngx_int_t before_content(ngx_http_request_t *request)
{
    return take_failure(request) ? NGX_HTTP_INTERNAL_SERVER_ERROR : NGX_DECLINED;
}

static ngx_int_t header_filter(ngx_http_request_t *request)
{
    if (request == request->main && take_failure(request) &&
        request->headers_out.status != NGX_HTTP_INTERNAL_SERVER_ERROR)
        return ngx_http_filter_finalize_request(request, NULL, NGX_HTTP_INTERNAL_SERVER_ERROR);
    return next_header_filter(request);
}

/*
 * A variable in proxy_set_header and its like is read just before nginx picks a peer, so the
 * request gets a group of peers that refuses. One in proxy_pass is read before the upstream has its
 * settings, so that is replaced as a whole.
 */
static bool hold_back_upstream(ngx_http_request_t *request)
{
    static ngx_http_upstream_srv_conf_t no_peers = {.peer.init = refuse_peer};
    ngx_http_upstream_t *upstream = request->upstream;
    struct {
        ngx_http_upstream_t upstream;
        ngx_http_upstream_conf_t conf;
    } *own = ngx_pcalloc(request->pool, sizeof *own);

    if (own == NULL)
        return false;
    if (upstream->conf == NULL) {
        own->upstream = *upstream;
        own->upstream.create_request = refuse_content;
        upstream = request->upstream = &own->upstream;
    } else {
        own->conf = *upstream->conf;
    }
    own->conf.upstream = &no_peers;
    upstream->conf = &own->conf;
    upstream->resolved = NULL;
    return true;
}

void ngx_http_phfd_fail(ngx_http_request_t *request)
{
    ngx_pool_cleanup_t *cleanup = ngx_pool_cleanup_add(request->pool, 0);
    bool is_about_to_ask = request->upstream != NULL && request->upstream->upstream == NULL;

    if (cleanup != NULL)
        cleanup->handler = mark;
    request->content_handler = refuse_content;
    if (cleanup == NULL || (is_about_to_ask && !hold_back_upstream(request)))
        request->connection->error = 1;
}

ngx_int_t ngx_http_phfd_add_handler(ngx_conf_t *conf, ngx_http_phases phase,
                                    ngx_http_handler_pt handler)
{
    ngx_http_core_main_conf_t *core =
        ngx_http_conf_get_module_main_conf(conf, ngx_http_core_module);
    ngx_http_handler_pt *added = ngx_array_push(&core->phases[phase].handlers);

    if (added == NULL)
        return NGX_ERROR;
    *added = handler;
    return NGX_OK;
}

ngx_int_t ngx_http_phfd_watch_for_failures(ngx_conf_t *conf)
{
    next_header_filter = ngx_http_top_header_filter;
    ngx_http_top_header_filter = header_filter;
    return ngx_http_phfd_add_handler(conf, NGX_HTTP_PRECONTENT_PHASE, before_content);
}
