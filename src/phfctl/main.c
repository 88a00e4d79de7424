/* phfctl talks to a running phfd, and works on its files. */
#include <errno.h>
#include <stdlib.h>

#include "base/log.h"
#include "phfctl/command.h"
#include "phfctl/methods.h"
#include "source/io/program.h"

#define MANY SIZE_MAX
#define REMOTE "server timeout token-file tls-ca tls-cert tls-key "

static const struct subcommand {
    const char *name;
    const char *usage;
    const char *help;
    size_t min, max;   /* how many words may follow the name */
    const char *flags; /* those that it takes; "table" is all table options, and "input" each
                          --input-OPTION */
    command *run;
    const char *examples, *details; /* whole lines; there may be no details */
} subcommands[] = {
    {"get", "TABLE [KEY...]", "print each key's value", 1, MANY, REMOTE "json input", run_get,
     "    phfctl get prices x1 x2\n"
     "    phfctl get prices.phf x1\n"
     "    cut -f1 orders.tsv | phfctl get prices\n",
     "TABLE is one that the daemon serves, TABLE.FIELD, or the path of a snapshot.\n"
     "Without a KEY it reads a key from each line of a pipe, and prints a line for each, empty for "
     "a miss.\n"
     "  --json                    print each answer as JSON, which tells a miss from an empty "
     "value\n"},
    {"join", "--on COLUMN TABLE [INPUT]",
     "add a table's columns to each row of a CSV, TSV or JSON Lines file", 1, 2,
     REMOTE "table input on columns fill inner missing exact state-dir", run_join,
     "    phfctl join --on sku @prices orders.csv\n"
     "    phfctl join --on sku --key sku prices.csv orders.csv\n",
     "  --on COLUMN               the input's column with the keys: a name, a number or a JSON "
     "path\n"
     "  --columns A,B             add only these of the table's columns; a dot is the whole value\n"
     "  --fill TEXT               what each added cell holds for a miss (nothing, or null)\n"
     "  --inner, --missing        print only the rows that are found, or only the others\n"
     "  --exact                   put no apostrophe before a cell that looks like a formula\n"
     "  --state-dir PATH          where to keep a table with --storage disk (a temporary "
     "folder)\n"},
    {"diff", "OLD NEW", "print the rows that were added, removed and changed", 2, 2,
     REMOTE "table state-dir", run_diff, "    phfctl diff --key sku @prices prices.csv\n",
     "It exits with 0 if there are none, with 1 if there are some, and with 2 on any failure.\n"
     "  --storage disk|memory     keep both tables there (NEW goes to disk if it is large and "
     "unlike OLD)\n"
     "  --state-dir PATH          where to keep tables on disk (a temporary folder)\n"},
    {"dump", "TABLE", "print a table as JSON Lines", 1, 1, REMOTE "table", run_dump,
     "    phfctl dump --key sku prices.csv\n"
     "    phfctl dump @prices\n",
     "A file is sorted by key. A served table is never held whole, so each 16 MiB of its output is "
     "sorted by itself.\n"},
    {"status", "[--json]", "show the daemon and its tables", 0, 0, REMOTE "json", run_status,
     "    phfctl status\n", ""},
    {"health", "", "exit with 0 if the daemon is ready, and 1 if it is not", 0, 0, REMOTE,
     run_health, "    phfctl health --timeout 2\n", ""},
    {"reload", "[TABLE...] [--dry-run] [--force] [--json]", "reload, and wait for the outcome", 0,
     MANY, REMOTE "dry-run force json", run_reload,
     "    phfctl reload\n"
     "    phfctl reload prices --dry-run\n",
     "Without a TABLE it reads the configuration too. A TABLE that is new there is added.\n"
     "  --dry-run                 say what would change, and change nothing\n"
     "  --force                   override a rollback, a writer, and the guards that compare\n"},
    {"rollback", "TABLE [--json]", "go back to the previous generation", 1, 1, REMOTE "json",
     run_rollback, "    phfctl rollback prices\n", "The table needs keep-previous = yes.\n"},
    {"cancel", "[TABLE...] [--json]", "end the loads that are running", 0, MANY, REMOTE "json",
     run_cancel, "    phfctl cancel prices\n", ""},
    {"build", "FILE -o OUT.phf [--label TEXT] [--force]", "write a snapshot", 1, 1,
     "table output label force max-memory state-dir", run_build,
     "    phfctl build --key sku prices.csv -o prices.phf\n",
     "  --label TEXT              name the data, as with a job's id\n"
     "  --force                   replace the old snapshot whatever the guards say\n"
     "  --max-memory SIZE         keep within it, by spilling to disk (the cgroup's limit)\n"
     "  --state-dir PATH          where to spill (the folder of the output)\n"},
    {"info", "FILE.phf [--json]", "show a snapshot's facts and columns", 1, 1, "json", run_info,
     "    phfctl info prices.phf\n", ""},
    {"explain", "FILE KEY, or -c CONFIG TABLE KEY", "show each step from the key to its slot", 2, 2,
     "table config state-dir", run_explain,
     "    phfctl explain --match ip blocked.list 192.0.2.7\n",
     "  --state-dir PATH          where to keep a table with --storage disk (a temporary "
     "folder)\n"},
    {"solve", "METHOD [--size M] [--universe N] [--json] KEY...",
     "find a perfect hash function; a KEY of - reads standard input", 2, MANY, "size universe json",
     run_solve, "    phfctl solve fks 2 4 5 15 18 30\n", ""},
};

static bool takes(const struct subcommand *subcommand, const char *flag)
{
    return slice_is_one_of(slice_of(flag), subcommand->flags);
}

/* Returns NULL if there is none. */
static const struct subcommand *subcommand_named(const char *name)
{
    for (size_t i = 0; i < COUNT_OF(subcommands); i++)
        if (strcmp(name, subcommands[i].name) == 0)
            return &subcommands[i];
    return NULL;
}

static void print_methods(void)
{
    printf("METHOD is one of:");
    for (size_t i = 0; method_at(i) != NULL; i++)
        printf(" %s", method_at(i)->name);
    putchar('\n');
}

static void print_remote_flags(void)
{
    puts("\nTo reach the daemon:\n"
         "  --server ADDRESS          its line listener or admin socket ($PHFD_SERVER, else "
         "127.0.0.1:7400)\n"
         "  --timeout SECONDS         for each answer; 0 is none (10, and none for reload)\n"
         "  --token-file PATH         holds a token ($PHFD_TOKEN_FILE)\n"
         "  --tls-ca PATH             whom to trust at a tls: address (the system's authorities)\n"
         "  --tls-cert PATH           a client certificate\n"
         "  --tls-key PATH            its private key");
}

static void print_help_for(const struct subcommand *subcommand)
{
    printf("Examples:\n%s\nUsage: phfctl %s %s\n  %s\n\n%s", subcommand->examples, subcommand->name,
           subcommand->usage, subcommand->help, subcommand->details);
    if (subcommand->run == run_solve)
        print_methods();
    if (takes(subcommand, "table") && takes(subcommand, "server"))
        puts("A table is a file, or @NAME for one that the daemon serves.");
    if (takes(subcommand, "table"))
        puts("A file takes the table options, such as --key, that phfctl --help lists. - is "
             "standard input.");
    if (takes(subcommand, "input"))
        puts(
            "The input takes table options with input- in front, such as --input-encoding latin1.");
    if (takes(subcommand, "server"))
        print_remote_flags();
}

static void print_help(void)
{
    puts("Examples:\n"
         "    phfctl get prices x1                     ask the daemon for a key\n"
         "    phfctl diff @prices prices.csv           see what a new file would change\n"
         "    phfctl reload                            serve the new files\n"
         "    phfctl join --on sku @prices orders.csv  add a table's columns to a file\n"
         "\n"
         "Usage: phfctl [OPTION...] COMMAND ...\n"
         "phfctl COMMAND --help has each one's examples and options.\n");
    for (size_t i = 0; i < COUNT_OF(subcommands); i++)
        printf("  %s %s\n      %s\n", subcommands[i].name, subcommands[i].usage,
               subcommands[i].help);
    putchar('\n');
    print_methods();
    print_remote_flags();
    puts("\nTable options:");
    options_print_help(stdout, SECTION_TABLE, NULL);
    puts(
        "\nExit status: 0 done, 1 failed or a key is absent, 2 wrong usage, 3 daemon unreachable.");
}

/* Finds a flag that the command does not take. Ignoring one is not safe: it could be --dry-run. */
static const char *stray_flag(const struct subcommand *subcommand,
                              const struct arguments *arguments)
{
    for (const struct flag *flag = arguments->flags; flag->name != NULL; flag++)
        if (*flag->value != NULL && !takes(subcommand, flag->name))
            return flag->name;
    if (arguments->input->setting_count > 0 && !takes(subcommand, "input"))
        return "input-OPTION";
    if (arguments->setting_count > 0 && !takes(subcommand, "table"))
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

/* Whether table options have a file to apply to. Only diff has more than one table. */
static bool names_file(const struct subcommand *subcommand, const struct invocation *invocation)
{
    return !takes(subcommand, "server") || invocation->words[0][0] != '@' ||
           (subcommand->run == run_diff && invocation->words[1][0] != '@');
}

static enum exit_status dispatch(const struct arguments *arguments, struct invocation *invocation,
                                 bool helps)
{
    const struct subcommand *subcommand =
        arguments->word_count > 0 ? subcommand_named(arguments->words[0]) : NULL;

    if (helps) {
        if (subcommand != NULL)
            print_help_for(subcommand);
        else
            print_help();
        return EXIT_DONE;
    }
    if (arguments->word_count == 0)
        return log_failure(EXIT_USAGE, "name a command; see phfctl --help");
    if (subcommand == NULL)
        return log_failure(EXIT_USAGE, "unknown command %s; see phfctl --help",
                           QUOTED(slice_of(arguments->words[0])));

    const char *stray = stray_flag(subcommand, arguments);
    invocation->words = arguments->words + 1;
    invocation->count = arguments->word_count - 1;
    if (stray != NULL)
        return log_failure(EXIT_USAGE, "%s does not take --%s; see phfctl %s --help",
                           subcommand->name, stray, subcommand->name);

    /* A command may stand in for the file, which is the first word. */
    if (invocation->count + 1 == subcommand->min && arguments_give(arguments, "command")) {
        arguments->words[0] = "";
        invocation->words--;
        invocation->count++;
    }
    if (invocation->count < subcommand->min || invocation->count > subcommand->max)
        return log_failure(EXIT_USAGE, "usage: phfctl %s %s", subcommand->name, subcommand->usage);
    for (size_t i = 0; i < arguments->setting_count && !names_file(subcommand, invocation); i++) {
        const char *name = arguments->settings[i].target.option->name;

        /* diff keeps copies of served tables. */
        if (subcommand->run != run_diff || !slice_is_one_of(slice_of(name), "storage compress"))
            return log_failure(
                EXIT_USAGE,
                "--%s is for a file, and a served table has its own options; remove it%s", name,
                takes(subcommand, "input") ? ", or put input- in front" : "");
    }
    return subcommand->run(invocation);
}

int main(int argc, char **argv)
{
    struct arguments input = {.sections = SECTION_TABLE};
    struct arguments arguments = {
        .sections = SECTION_TABLE, .lacks_word = lacks_key, .input = &input};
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
        {"label", 0, true, &call.label},
        {"on", 0, true, &call.on},
        {"columns", 0, true, &call.columns},
        {"fill", 0, true, &call.fill},
        {"inner", 0, false, &call.inner},
        {"missing", 0, false, &call.missing},
        {"exact", 0, false, &call.exact},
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
    program_end_all_at_signals();
    arguments.flags = flags;

    bool parsed = arguments_parse(&arguments, argc - 1, argv + 1, &error);
    arguments_warn_of_repeats(&arguments);
    if (!parsed)
        status = log_failure(EXIT_USAGE, "%s", error.text);
    else if (version != NULL && help == NULL)
        puts("phfctl " PACKAGE_VERSION);
    else
        status = dispatch(&arguments, &call, help != NULL);
    arguments_free(&arguments);
    if (fflush(stdout) != 0 || ferror(stdout))
        status = log_failure(EXIT_FAILED, "cannot write the output: %s", strerror(errno));
    return (int)status;
}
