/* The job that reads the settings, for an ACTION_READ_SETTINGS. */
#include "reload/jobs/start.h"

#include <stdlib.h>

#include "base/memory.h"
#include "config/defaults.h"
#include "config/load.h"
#include "config/rules.h"

struct new_token {
    bool read;
    struct token token;
};

struct new_tokens {
    struct new_token read, admin;
    struct error error;
};

struct settings_job {
    struct job job;
    struct loader_context *context;
    struct settings_order order; /* the job has a reference to its configuration */
    struct settings_result result;

    /* These are read first, from the paths in force, in case another file then hangs. */
    struct new_tokens early_tokens;
    atomic_bool has_early_tokens;

    bool ran;
    struct new_tokens tokens;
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

static void note_failure(struct error *all, const struct error *error)
{
    error_format(all, "%s%s%s", all->text, error_is_set(all) ? " | " : "", error->text);
}

static void read_tokens(struct new_tokens *tokens, const struct server_config *server)
{
    struct error error;

    if (!(tokens->read.read = token_read(&tokens->read.token, server->token_file, &error)))
        note_failure(&tokens->error, &error);
    if (!(tokens->admin.read = token_read(&tokens->admin.token, server->admin_token_file, &error)))
        note_failure(&tokens->error, &error);
}

static bool is_same_path(const char *a, const char *b)
{
    return a == NULL || b == NULL ? a == b : strcmp(a, b) == 0;
}

/*
 * Each secret is read whatever else has failed, so that nothing stops a token from being revoked.
 */
static void work(struct job *base)
{
    struct settings_job *job = (struct settings_job *)base;
    struct error error;
    const struct server_config *before = &job->order.config->server;

    read_tokens(&job->early_tokens, before);
    job->has_early_tokens = true;
    if (job->order.read_config)
        read_config(job);

    const struct server_config *server =
        &(job->result.config != NULL ? job->result.config : job->order.config)->server;
    if (is_same_path(server->token_file, before->token_file) &&
        is_same_path(server->admin_token_file, before->admin_token_file))
        job->tokens = job->early_tokens;
    else
        read_tokens(&job->tokens, server);
    job->result.secrets_error = job->tokens.error;
    if (server->tls_cert != NULL &&
        (job->tls = job->context->hooks.load_tls(server, &error)) == NULL)
        note_failure(&job->result.secrets_error, &error);
    job->max_memory = config_max_memory(server);
    job->ran = true;
}

static bool takes_effect(const struct settings_job *job)
{
    return !job->order.dry_run && machine_wants(job->context->machine, job->job.ticket);
}

static void use_tokens(struct loader_context *context, const struct new_tokens *tokens)
{
    if (tokens->read.read)
        context->read_token = tokens->read.token;
    if (tokens->admin.read)
        context->admin_token = tokens->admin.token;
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
    buf_free(&job->result.warnings);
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

    struct error error;
    if (!job_start(&context->jobs, &job->job, &error)) {
        machine_settings_failed(context->machine, ticket, error.text);
        finish(&job->job);
    }
}
