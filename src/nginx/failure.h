/*
 * nginx takes a variable that fails for an empty one, and goes on. So a request whose lookup has
 * failed is stopped here, before its content is made or its upstream is asked.
 */
#pragma once

#include <ngx_config.h>
#include <ngx_core.h>
#include <ngx_http.h>

/* Call this after the configuration has been read. */
ngx_int_t ngx_http_phfd_watch_for_failures(ngx_conf_t *conf);

/* Makes the request a 500. Any variable's handler may call it. */
void ngx_http_phfd_fail(ngx_http_request_t *request);

ngx_int_t ngx_http_phfd_add_handler(ngx_conf_t *conf, ngx_http_phases phase,
                                    ngx_http_handler_pt handler);
