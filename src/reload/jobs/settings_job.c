#include "reload/jobs/settings_job.h"

#include <stdlib.h>

#include "base/memory.h"
#include "config/defaults.h"
#include "config/load.h"
#include "config/rules.h"

struct new_token {
    bool read;
    struct token token;
};

struct settings_job {
    struct job job;
    struct loader_context *context;
    struct settings_order order; /* the job has a reference to its configuration */
    struct settings_result result;

    bool ran;
    struct new_token read_token, admin_token;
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

static void note_failure(struct settings_job *job, const struct error *error)
{
    struct error *all = &job->result.secrets_error;

    error_format(all, "%s%s%s", all->text, error_is_set(all) ? " | " : "", error->text);
}

static void read_token(struct settings_job *job, struct new_token *token, const char *path)
{
    struct error error;

    if (!(token->read = token_read(&token->token, path, &error)))
        note_failure(job, &error);
}

/* Each secret is read whatever else has failed, so that nothing stops a token from being revoked.
 */
static void work(struct job *base)
{
    struct settings_job *job = (struct settings_job *)base;
    struct error error;

    if (job->order.read_config)
        read_config(job);

    const struct server_config *server =
        &(job->result.config != NULL ? job->result.config : job->order.config)->server;
    read_token(job, &job->read_token, server->token_file);
    read_token(job, &job->admin_token, server->admin_token_file);
    if (server->tls_cert != NULL &&
        (job->tls = job->context->hooks.load_tls(server, &error)) == NULL)
        note_failure(job, &error);
    job->max_memory = config_max_memory(server);
    job->ran = true;
}

static void finish(struct job *base)
{
    struct settings_job *job = (struct settings_job *)base;
    struct loader_context *context = job->context;
    bool use = job->ran && !job->order.dry_run && machine_wants(context->machine, base->task);

    if (use && job->read_token.read)
        context->read_token = job->read_token.token;
    if (use && job->admin_token.read)
        context->admin_token = job->admin_token.token;
    if (use)
        memory_set_limit(job->max_memory);
    if (job->tls != NULL)
        context->hooks.take_tls(context->hooks.context, job->tls, use);
    machine_settings_read(context->machine, base->task, &job->result);
    buf_free(&job->result.warnings);
    config_unref(job->result.config);
    config_unref(job->order.config);
    free(job);
}

static const struct job_type settings_job_type = {"phfd-loader", work, NULL, finish};

void settings_job_start(struct loader_context *context, uint64_t task,
                        const struct settings_order *order)
{
    bool stuck = job_list_count_stuck(&context->jobs, &settings_job_type, "") >= MAX_STUCK_JOBS;
    struct settings_job *job = stuck ? NULL : calloc(1, sizeof *job);

    if (job == NULL) {
        machine_settings_failed(context->machine, task,
                                stuck ? "earlier reloads are still blocked on the configuration, a "
                                        "token or a certificate; check those files and their mounts"
                                      : "out of memory");
        return;
    }
    job->job = (struct job){&settings_job_type, .task = task};
    job->context = context;
    job->order = *order;
    config_ref(order->config);

    struct error error;
    if (!job_start(&context->jobs, &job->job, &error)) {
        machine_settings_failed(context->machine, task, error.text);
        finish(&job->job);
    }
}
