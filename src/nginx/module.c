/* The directives phfd and phfd_redirect, which docs/guide/nginx.md describes. */
#include "internal.h"

extern ngx_module_t ngx_http_phfd_module;

/* A parameter that is not given has no data. */
struct lookup {
    ngx_http_complex_value_t key;
    struct table_file file;
    ngx_str_t field, miss, found, error;
};

struct location {
    struct lookup *redirects;
};

typedef int ask_fn(struct phfd_table *table, const void *key, size_t len, struct phfd_value *value);

/* Returns what the library does, but a key that the table cannot take is a miss. */
static int ask(ngx_http_request_t *request, struct lookup *lookup, ask_fn *call,
               struct phfd_value *value)
{
    ngx_str_t key;

    if (ngx_http_complex_value(request, &lookup->key, &key) != NGX_OK)
        return PHFD_SYSTEM;

    struct phfd_table *table = ngx_http_phfd_file_open(&lookup->file);
    int result = table != NULL ? call(table, key.data, key.len, value) : PHFD_SYSTEM;
    if (result < 0 && result != PHFD_BAD_KEY)
        ngx_http_phfd_file_report(&lookup->file, request->connection->log);
    return result == PHFD_BAD_KEY ? PHFD_MISS : result;
}

static bool is_control(char byte)
{
    return ((u_char)byte < ' ' && byte != '\t') || byte == 0x7f;
}

/* A reload may unmap the value. It is likely to go into a header, which a line break would end. */
static ngx_str_t copy_value(ngx_pool_t *pool, struct phfd_value value)
{
    size_t len = value.len;

    for (size_t i = 0; i < value.len; i++)
        len += is_control(value.data[i]) ? 2 : 0;

    u_char *copy = ngx_pnalloc(pool, len), *at = copy;
    for (size_t i = 0; copy != NULL && i < value.len; i++) {
        if (is_control(value.data[i]))
            at = ngx_sprintf(at, "%%%02Xd", value.data[i]);
        else
            *at++ = (u_char)value.data[i];
    }
    return (ngx_str_t){copy != NULL ? len : 0, copy};
}

static ngx_int_t get_variable(ngx_http_request_t *request, ngx_http_variable_value_t *variable,
                              uintptr_t data)
{
    struct lookup *lookup = (struct lookup *)data; /* NOLINT(performance-no-int-to-ptr) */
    struct phfd_value value;
    int result = ask(request, lookup, phfd_get, &value);
    ngx_str_t text = result == PHFD_MISS          ? lookup->miss
                     : result != PHFD_FOUND       ? lookup->error
                     : lookup->found.data != NULL ? lookup->found
                                                  : copy_value(request->pool, value);

    if (text.data == NULL) {
        ngx_http_phfd_fail(request);
        text = (ngx_str_t)ngx_string("");
    }
    *variable =
        (ngx_http_variable_value_t){.len = text.len & 0xfffffff, .valid = 1, .data = text.data};
    return NGX_OK;
}

/*
 * This runs after any `if` and `return`, and before auth_request. An error page is not asked about.
 */
static ngx_int_t redirect(ngx_http_request_t *request)
{
    const struct location *location = ngx_http_get_module_loc_conf(request, ngx_http_phfd_module);
    struct phfd_value target;

    if (location->redirects == NULL || request != request->main || request->error_page ||
        request->err_status != 0)
        return NGX_DECLINED;

    int status = ask(request, location->redirects, phfd_redirect, &target);
    if (status <= PHFD_MISS)
        return status == PHFD_MISS || location->redirects->error.data != NULL
                   ? NGX_DECLINED
                   : NGX_HTTP_INTERNAL_SERVER_ERROR;
    if (target.len == 0)
        return status;

    ngx_str_t text = copy_value(request->pool, target);
    ngx_table_elt_t *header =
        text.data != NULL ? ngx_list_push(&request->headers_out.headers) : NULL;
    if (header == NULL)
        return NGX_HTTP_INTERNAL_SERVER_ERROR;
    *header = (ngx_table_elt_t){.hash = 1, .key = ngx_string("Location"), .value = text};
    return status;
}

static bool take_parameter(ngx_str_t word, const char *name, ngx_str_t *value)
{
    size_t len = ngx_strlen(name);

    if (value->data != NULL || ngx_strncmp(word.data, name, len) != 0)
        return false;
    *value = (ngx_str_t){word.len - len, word.data + len};
    return true;
}

/* The key is the first argument. A variable's name comes between that and the file. */
static struct lookup *read_lookup(ngx_conf_t *conf, bool has_variable)
{
    ngx_str_t *words = conf->args->elts, *file = &words[2 + has_variable];
    struct lookup *lookup = ngx_pcalloc(conf->pool, sizeof *lookup);

    if (lookup == NULL)
        return NULL;
    for (ngx_str_t *word = file + 1; word < words + conf->args->nelts; word++) {
        if (!take_parameter(*word, "field=", &lookup->field) &&
            !(has_variable ? take_parameter(*word, "error=", &lookup->error) ||
                                 take_parameter(*word, "default=", &lookup->miss) ||
                                 take_parameter(*word, "found=", &lookup->found)
                           : ngx_strcmp(word->data, "error=miss") == 0 &&
                                 take_parameter(*word, "error=", &lookup->error))) {
            ngx_conf_log_error(
                NGX_LOG_EMERG, conf, 0, "\"%V\" is unknown or repeated; use %s", word,
                has_variable ? "field=, default=, found= or error=" : "field= or error=miss");
            return NULL;
        }
    }
    if (lookup->miss.data == NULL)
        lookup->miss = (ngx_str_t)ngx_string("");

    ngx_http_compile_complex_value_t key = {
        .cf = conf, .value = &words[1], .complex_value = &lookup->key};
    return ngx_http_compile_complex_value(&key) == NGX_OK &&
                   ngx_http_phfd_file_init(&lookup->file, conf, *file, lookup->field) == NGX_OK
               ? lookup
               : NULL;
}

/* NOLINTBEGIN(performance-no-int-to-ptr): nginx's own constants are such pointers */
static char *read_variable(ngx_conf_t *conf, ngx_command_t *command, void *unused)
{
    ngx_str_t name = ((ngx_str_t *)conf->args->elts)[2];

    (void)command, (void)unused;
    if (conf->args->nelts < 4 || name.data[0] != '$')
        return (char *)"takes a key, a $variable and a file";
    name = (ngx_str_t){name.len - 1, name.data + 1};

    struct lookup *lookup = read_lookup(conf, true);
    ngx_http_variable_t *variable = lookup != NULL ? ngx_http_add_variable(conf, &name, 0) : NULL;
    if (variable == NULL)
        return NGX_CONF_ERROR;
    variable->get_handler = get_variable;
    variable->data = (uintptr_t)lookup;
    return NGX_CONF_OK;
}

static char *read_redirect(ngx_conf_t *conf, ngx_command_t *command, void *context)
{
    struct location *location = context;

    (void)command;
    if (location->redirects != NGX_CONF_UNSET_PTR)
        return (char *)"is duplicate";
    location->redirects = NULL;
    if (conf->args->nelts == 2)
        return ngx_strcmp(((ngx_str_t *)conf->args->elts)[1].data, "off") == 0
                   ? NGX_CONF_OK
                   : (char *)"takes a key and a file, or off";
    return (location->redirects = read_lookup(conf, false)) != NULL ? NGX_CONF_OK : NGX_CONF_ERROR;
}

static void *create_location(ngx_conf_t *conf)
{
    struct location *location = ngx_palloc(conf->pool, sizeof *location);

    if (location != NULL)
        location->redirects = NGX_CONF_UNSET_PTR;
    return location;
}

static char *merge_location(ngx_conf_t *conf, void *outer, void *inner)
{
    const struct location *parent = outer;
    struct location *child = inner;

    (void)conf;
    ngx_conf_merge_ptr_value(child->redirects, parent->redirects, NULL);
    return NGX_CONF_OK;
}
/* NOLINTEND(performance-no-int-to-ptr) */

static ngx_int_t add_handlers(ngx_conf_t *conf)
{
    return ngx_http_phfd_add_handler(conf, NGX_HTTP_PREACCESS_PHASE, redirect) == NGX_OK
               ? ngx_http_phfd_watch_for_failures(conf)
               : NGX_ERROR;
}

static ngx_command_t commands[] = {
    {ngx_string("phfd"), NGX_HTTP_MAIN_CONF | NGX_CONF_2MORE, read_variable,
     .conf = NGX_HTTP_LOC_CONF_OFFSET},
    {ngx_string("phfd_redirect"),
     NGX_HTTP_MAIN_CONF | NGX_HTTP_SRV_CONF | NGX_HTTP_LOC_CONF | NGX_CONF_1MORE, read_redirect,
     .conf = NGX_HTTP_LOC_CONF_OFFSET},
    ngx_null_command,
};

static ngx_http_module_t context = {.postconfiguration = add_handlers,
                                    .create_loc_conf = create_location,
                                    .merge_loc_conf = merge_location};

ngx_module_t ngx_http_phfd_module = {NGX_MODULE_V1, .ctx = &context, .commands = commands,
                                     .type = NGX_HTTP_MODULE};
