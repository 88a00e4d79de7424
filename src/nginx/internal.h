/* What the files of the module share. */
#pragma once

#include <ngx_config.h>
#include <ngx_core.h>
#include <ngx_http.h>
#include <phfd.h>
#include <stdbool.h>

/*
 * table_file.c: the table that a directive names. Each worker opens it when it is first needed, so
 * that a file which the master alone may read fails at once, and not when it is next replaced.
 */

struct table_file {
    ngx_event_t timer;
    const char *path;
    const char *field;                /* or NULL */
    struct phfd_table *whole, *table; /* the second is for the field */
    struct phfd_error error;
    time_t refused_at, logged_at;
    bool is_stale;
};

/* Warns if the table cannot be used yet. The two strings must be arguments of the directive. */
ngx_int_t ngx_http_phfd_file_init(struct table_file *file, ngx_conf_t *conf, ngx_str_t path,
                                  ngx_str_t field);

/* Returns NULL if it cannot be opened. */
struct phfd_table *ngx_http_phfd_file_open(struct table_file *file);

/* Logs why that or a lookup has failed, at most once a second. */
void ngx_http_phfd_file_report(struct table_file *file, ngx_log_t *log);

/*
 * failure.c: nginx takes a variable that fails for an empty one, and goes on. So a request whose
 * lookup has failed is stopped here, before its content is made or its upstream is asked.
 */

/* Call this after the configuration has been read. */
ngx_int_t ngx_http_phfd_watch_for_failures(ngx_conf_t *conf);

/* Makes the request a 500. Any variable's handler may call it. */
void ngx_http_phfd_fail(ngx_http_request_t *request);

ngx_int_t ngx_http_phfd_add_handler(ngx_conf_t *conf, ngx_http_phases phase,
                                    ngx_http_handler_pt handler);
