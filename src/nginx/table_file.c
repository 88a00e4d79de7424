#include "internal.h"

#define LOOK_INTERVAL_MS 1000

static const char *trouble_with(const struct table_file *file)
{
    return file->whole == NULL ? file->error.message
                               : phfd_message(file->table != NULL ? file->table : file->whole);
}

static bool open_handles(struct table_file *file, unsigned flags)
{
    if (file->whole == NULL)
        file->whole = phfd_open(file->path, flags, &file->error);
    if (file->whole != NULL &&
        (file->table = file->field != NULL ? phfd_field(file->whole, file->field) : file->whole) !=
            NULL) {
        if (file->field != NULL)
            phfd_close(file->whole);
        file->whole = file->table;
    }
    return file->table != NULL;
}

static void close_handles(void *data)
{
    struct table_file *file = data;

    if (file->timer.timer_set)
        ngx_del_timer(&file->timer);
    phfd_close(file->whole);
    file->whole = file->table = NULL;
}

/* An idle worker must let go of a table that has been replaced, since that takes memory. */
static void look(ngx_event_t *timer)
{
    struct table_file *file = timer->data;
    struct phfd_info info = {0};

    phfd_describe(file->table, &info);
    if (info.stale != NULL && !file->is_stale)
        ngx_log_error(NGX_LOG_ERR, timer->log, 0, "phfd: the old table stays in use: %s",
                      info.stale);
    file->is_stale = info.stale != NULL;
    ngx_add_timer(timer, LOOK_INTERVAL_MS);
}

ngx_int_t ngx_http_phfd_file_init(struct table_file *file, ngx_conf_t *conf, ngx_str_t path,
                                  ngx_str_t field)
{
    ngx_pool_cleanup_t *cleanup = ngx_pool_cleanup_add(conf->pool, 0);

    if (cleanup == NULL || ngx_conf_full_name(conf->cycle, &path, 1) != NGX_OK)
        return NGX_ERROR;
    *file = (struct table_file){{.data = file, .handler = look, .cancelable = 1},
                                .path = (const char *)path.data,
                                (const char *)field.data};
    cleanup->handler = close_handles;
    cleanup->data = file;
    if (!open_handles(file, PHFD_MAP))
        ngx_conf_log_error(NGX_LOG_WARN, conf, 0, "phfd: lookups will fail for now: %s",
                           trouble_with(file));
    close_handles(file);
    return NGX_OK;
}

/* Finding that a file is damaged may take long, so that is done only once a second. */
struct phfd_table *ngx_http_phfd_file_open(struct table_file *file)
{
    if (file->table != NULL || file->refused_at == ngx_time())
        return file->table;
    if (open_handles(file, PHFD_CHECK_NETWORKS)) {
        file->timer.log = ngx_cycle->log;
        ngx_add_timer(&file->timer, LOOK_INTERVAL_MS);
    } else if (file->whole == NULL && file->error.code == PHFD_BAD_FILE) {
        file->refused_at = ngx_time();
    }
    return file->table;
}

void ngx_http_phfd_file_report(struct table_file *file, ngx_log_t *log)
{
    if (file->logged_at != ngx_time())
        ngx_log_error(NGX_LOG_ERR, log, 0, "phfd: %s", trouble_with(file));
    file->logged_at = ngx_time();
}
