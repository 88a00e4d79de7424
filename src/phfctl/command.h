/* A subcommand of phfctl. It logs its own errors. */
#pragma once

#include "base/log.h"
#include "config/arguments.h"

/* What the user typed. A flag that was not given is NULL. */
struct invocation {
    const struct arguments *arguments;
    const char *const *words; /* those after the command's name; their number has been checked */
    size_t count;

    const char *server, *timeout, *token_file, *tls_ca, *tls_cert, *tls_key;
    const char *json, *dry_run, *force, *output, *size, *universe;
    const char *max_memory, *state_dir, *config, *label;
    const char *on, *columns, *fill, *inner, *missing, *exact;
};

typedef enum exit_status command(const struct invocation *invocation);

/* remote.c and status.c: these ask a daemon. */
command run_reload, run_rollback, run_cancel, run_health, run_status;

/* local.c: these read a file. */
command run_build, run_explain;

/* status.c: this shows a snapshot. */
command run_info;

/* shell/: these read a table of either kind, and write to a pipe. */
command run_get, run_join, run_dump, run_diff;

/* solve.c */
command run_solve;
