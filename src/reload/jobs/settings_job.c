/* The job that reads the settings, for an ACTION_READ_SETTINGS. */

#include <stdlib.h>

#include "base/memory.h"
#include "config/defaults.h"
#include "config/loading.h"
#include "reload/jobs/jobs.h"

struct settings_job {
    struct job job;
    struct loader_context *context;
    struct settings_order order; /* the job has a reference to its configuration and its reload */
    struct settings_result result;

    /* These are read first, from the paths in force, in case another file then hangs. */
    struct tokens early_tokens;
    atomic_bool has_early_tokens;

    bool ran;
    struct tokens tokens;
    struct tls_context *tls;
    uint64_t max_memory;
};

static void read_config(struct settings_job *job)
{
    const struct loader_context *context = job->context;
    struct settings_result *result = &job->result;
    struct error error;
    struct config *config = config_load(context->arguments, &error);

    if (config != NULL &&
        config_may_follow(context->first_config, job->order.config, config,
                          context->arguments->services, &result->warnings, &error)) {
        result->config = config;
        return;
    }
    error_format(&result->config_error, "%s", error.text);
    config_unref(config);
}

static bool is_same_path(const char *a, const char *b)
{
    return a == NULL || b == NULL ? a == b : strcmp(a, b) == 0;
}

static bool have_same_tokens(const struct server_config *a, const struct server_config *b)
{
    return is_same_path(a->token_file, b->token_file) &&
           is_same_path(a->admin_token_file, b->admin_token_file) &&
           is_same_path(a->metrics_token_file, b->metrics_token_file);
}

/* Those tables may never be served, so a failure here is none of the daemon's. */
static void read_added_tokens(struct settings_job *job)
{
    struct error error = {0};

    if (!tokens_read_for_tables(&job->tokens, job->result.additions, &error))
        findings_warn(&job->result.warnings, "%s", error.text);
}

/*
 * Each secret is read whatever else has failed, so that nothing stops a token from being revoked.
 */
static void work(struct job *base)
{
    struct settings_job *job = (struct settings_job *)base;
    struct settings_result *result = &job->result;
    const struct config *config = job->order.config;
    struct error error;

    tokens_read_for_server(&job->tokens, &config->server, &result->secrets_error);
    tokens_refresh(&job->tokens);
    job->has_early_tokens = tokens_copy(&job->early_tokens, &job->tokens);
    if (job->order.read_config)
        read_config(job);
    if (job->order.adds != NULL)
        result->additions = config_load_for(
            job->context->arguments, &job->context->first_config->server,
            buf_slice(&job->order.adds->names), &result->warnings, &result->config_error);
    if (result->config != NULL && !have_same_tokens(&config->server, &result->config->server)) {
        error_clear(&result->secrets_error);
        tokens_read_for_server(&job->tokens, &result->config->server, &result->secrets_error);
    }
    config = result->config != NULL ? result->config : config;
    tokens_read_for_tables(&job->tokens, config, &result->table_tokens_error);
    if (result->additions != NULL)
        read_added_tokens(job);
    if (config->server.tls_cert != NULL &&
        (job->tls = job->context->hooks.load_tls(&config->server, &error)) == NULL)
        (void)error_append(&result->secrets_error, &error);
    job->max_memory = config_max_memory(&config->server);
    job->ran = true;
}

static bool takes_effect(const struct settings_job *job)
{
    return !job->order.dry_run && machine_wants(job->context->machine, job->job.ticket);
}

/* The job is left with the old tokens, to free them. */
static void use_tokens(struct loader_context *context, struct tokens *tokens)
{
    struct tokens old = context->tokens;

    context->tokens = *tokens;
    *tokens = old;
}

static void use_early_tokens(struct job *base)
{
    struct settings_job *job = (struct settings_job *)base;

    if (atomic_exchange(&job->has_early_tokens, false) && takes_effect(job)) {
        use_tokens(job->context, &job->early_tokens);
        machine_tokens_changed(job->context->machine);
    }
}

static void finish(struct job *base)
{
    struct settings_job *job = (struct settings_job *)base;
    struct loader_context *context = job->context;
    bool use = job->ran && takes_effect(job);

    if (use) {
        use_tokens(context, &job->tokens);
        memory_set_limit(job->max_memory);
        if (job->result.config != NULL)
            config_set_up_log(&job->result.config->server);
    }
    if (job->tls != NULL)
        context->hooks.take_tls(context->hooks.context, job->tls, use);
    machine_settings_read(context->machine, base->ticket, &job->result);
    findings_free(&job->result.warnings);
    tokens_free(&job->early_tokens);
    tokens_free(&job->tokens);
    reload_unref(job->order.adds);
    config_unref(job->result.additions);
    config_unref(job->result.config);
    config_unref(job->order.config);
    free(job);
}

static const struct job_type settings_job_type = {"phfd-loader", work, use_early_tokens, finish};

void settings_job_start(struct loader_context *context, uint64_t ticket,
                        const struct settings_order *order)
{
    bool stuck = job_list_count_stuck(&context->jobs, &settings_job_type, "") >= MAX_STUCK_JOBS;
    struct settings_job *job = stuck ? NULL : calloc(1, sizeof *job);

    if (job == NULL) {
        machine_settings_failed(context->machine, ticket,
                                stuck ? "earlier reloads are still blocked on the configuration, a "
                                        "token or a certificate; check those files and their mounts"
                                      : "out of memory");
        return;
    }
    job->job = (struct job){&settings_job_type, .ticket = ticket};
    job->context = context;
    job->order = *order;
    config_ref(order->config);
    if (order->adds != NULL)
        reload_ref(order->adds);

    struct error error = {.text = "out of memory"};
    if (!tokens_copy(&job->tokens, &context->tokens) ||
        !job_start(&context->jobs, &job->job, &error)) {
        machine_settings_failed(context->machine, ticket, error.text);
        finish(&job->job);
    }
}
