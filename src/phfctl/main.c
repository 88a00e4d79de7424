/* phfctl talks to a running phfd, and works on its files. */
#include <errno.h>
#include <stdlib.h>

#include "base/log.h"
#include "phfctl/command.h"
#include "phfctl/methods.h"

#define MANY SIZE_MAX
#define REMOTE "server timeout token-file tls-ca tls-cert tls-key "

static const struct subcommand {
    const char *name;
    const char *usage;
    const char *help;
    size_t min, max;   /* how many words may follow the name */
    const char *flags; /* the flags that it takes, where "table" means all table options */
    command *run;
} subcommands[] = {
    {"get", "TABLE KEY...", "print each key's value", 2, MANY, REMOTE, run_get},
    {"status", "[--json]", "show the daemon and its tables", 0, 0, REMOTE "json", run_status},
    {"health", "", "exit with 0 if the daemon is ready, and 1 if it is not", 0, 0, REMOTE,
     run_health},
    {"reload", "[TABLE...] [--dry-run] [--force] [--json]", "reload, and wait for the outcome", 0,
     MANY, REMOTE "dry-run force json", run_reload},
    {"rollback", "TABLE [--json]", "go back to the previous generation", 1, 1, REMOTE "json",
     run_rollback},
    {"cancel", "[TABLE...] [--json]", "end the loads that are running", 0, MANY, REMOTE "json",
     run_cancel},
    {"dump", "[TABLE-OPTION...] FILE", "print a file as JSON Lines, sorted by key", 1, 1, "table",
     run_dump},
    {"build", "[TABLE-OPTION...] FILE -o OUT.phf", "write a snapshot", 1, 1,
     "table output max-memory state-dir", run_build},
    {"explain", "[TABLE-OPTION...] FILE KEY, or -c CONFIG TABLE KEY",
     "show each step from the key to its slot", 2, 2, "table config", run_explain},
    {"solve", "METHOD [--size M] [--universe N] [--json] KEY...",
     "find a perfect hash function; a KEY of - reads standard input", 2, MANY, "size universe json",
     run_solve},
};

static void print_help(void)
{
    puts("Usage: phfctl [OPTION...] COMMAND ...\n");
    for (size_t i = 0; i < COUNT_OF(subcommands); i++)
        printf("  %s %s\n      %s\n", subcommands[i].name, subcommands[i].usage,
               subcommands[i].help);
    printf("\nMETHOD is one of:");
    for (size_t i = 0; method_at(i) != NULL; i++)
        printf(" %s", method_at(i)->name);
    puts("\n\nTo reach the daemon:\n"
         "  --server ADDRESS          its line listener ($PHFD_SERVER, else 127.0.0.1:7400)\n"
         "  --timeout SECONDS         for each answer; 0 is none (10, and none for reload)\n"
         "  --token-file PATH         holds the read or the admin token ($PHFD_TOKEN_FILE)\n"
         "  --tls-ca PATH             whom to trust at a tls: address (the system's authorities)\n"
         "  --tls-cert PATH           a client certificate\n"
         "  --tls-key PATH            its private key\n"
         "\nFor build:\n"
         "  --max-memory SIZE         keep within it, by spilling to disk (the cgroup's limit)\n"
         "  --state-dir PATH          where to spill (the folder of the output)\n"
         "\nTable options:");
    options_print_help(stdout, SECTION_TABLE, NULL);
    puts(
        "\nExit status: 0 done, 1 failed or a key is absent, 2 wrong usage, 3 daemon unreachable.");
}

/* Finds a flag that the command does not take. Ignoring one is not safe: it could be --dry-run. */
static const char *stray_flag(const struct subcommand *subcommand,
                              const struct arguments *arguments)
{
    for (const struct flag *flag = arguments->flags; flag->name != NULL; flag++)
        if (*flag->value != NULL && !slice_is_one_of(slice_of(flag->name), subcommand->flags))
            return flag->name;
    if (arguments->setting_count > 0 && !slice_is_one_of(SLICE("table"), subcommand->flags))
        return arguments->settings[0].target.option->name;
    for (size_t i = 0; i < arguments->setting_count; i++)
        if (setting_is_glob(&arguments->settings[i]) ||
            arguments->settings[i].target.option->is_for_layers)
            return arguments->settings[i].target.option->name;
    return NULL;
}

/* A key may be any word, such as `yes`. */
static bool lacks_key(const struct arguments *arguments)
{
    return arguments->word_count == 2 && strcmp(arguments->words[0], "explain") == 0;
}

static enum exit_status dispatch(const struct arguments *arguments, struct invocation *invocation)
{
    const struct subcommand *subcommand = subcommands;

    if (arguments->word_count == 0)
        return log_failure(EXIT_USAGE, "name a command; see phfctl --help");
    while (strcmp(arguments->words[0], subcommand->name) != 0)
        if (++subcommand == subcommands + COUNT_OF(subcommands))
            return log_failure(EXIT_USAGE, "unknown command %s; see phfctl --help",
                               QUOTED(slice_of(arguments->words[0])));

    const char *stray = stray_flag(subcommand, arguments);
    invocation->words = arguments->words + 1;
    invocation->count = arguments->word_count - 1;
    if (stray != NULL)
        return log_failure(EXIT_USAGE, "%s does not take --%s; see phfctl --help", subcommand->name,
                           stray);

    /* A command may stand in for the file, which is the first word. */
    if (invocation->count + 1 == subcommand->min && arguments_give(arguments, "command")) {
        arguments->words[0] = "";
        invocation->words--;
        invocation->count++;
    }
    if (invocation->count < subcommand->min || invocation->count > subcommand->max)
        return log_failure(EXIT_USAGE, "usage: phfctl %s %s", subcommand->name, subcommand->usage);
    return subcommand->run(invocation);
}

int main(int argc, char **argv)
{
    struct arguments arguments = {.sections = SECTION_TABLE, .lacks_word = lacks_key};
    struct invocation call = {.arguments = &arguments};
    const char *help = NULL;
    const char *version = NULL;
    const struct flag flags[] = {
        {"server", 's', true, &call.server},
        {"token-file", 0, true, &call.token_file},
        {"tls-ca", 0, true, &call.tls_ca},
        {"tls-cert", 0, true, &call.tls_cert},
        {"tls-key", 0, true, &call.tls_key},
        {"json", 0, false, &call.json},
        {"dry-run", 0, false, &call.dry_run},
        {"force", 0, false, &call.force},
        {"config", 'c', true, &call.config},
        {"output", 'o', true, &call.output},
        {"max-memory", 0, true, &call.max_memory},
        {"state-dir", 0, true, &call.state_dir},
        {"size", 0, true, &call.size},
        {"universe", 0, true, &call.universe},
        {"help", 'h', false, &help},
        {"timeout", 0, true, &call.timeout},
        {"version", 0, false, &version},
        {0},
    };
    enum exit_status status = EXIT_DONE;
    struct error error;

    log_open("phfctl");
    arguments.flags = flags;

    bool parsed = arguments_parse(&arguments, argc - 1, argv + 1, &error);
    arguments_warn_of_repeats(&arguments);
    if (!parsed)
        status = log_failure(EXIT_USAGE, "%s", error.text);
    else if (help != NULL)
        print_help();
    else if (version != NULL)
        puts("phfctl " PACKAGE_VERSION);
    else
        status = dispatch(&arguments, &call);
    arguments_free(&arguments);
    if (fflush(stdout) != 0 || ferror(stdout))
        status = log_failure(EXIT_FAILED, "cannot write the output: %s", strerror(errno));
    return (int)status;
}
