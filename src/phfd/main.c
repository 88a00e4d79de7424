/* phfd serves key/value files. */
#include <stdio.h>
#include <unistd.h>

#include "base/log.h"
#include "config/defaults.h"
#include "config/loading.h"
#include "phfd/modes.h"
#include "proto/protocols.h"
#include "source/io/program.h"

static void print_help(void)
{
    puts(
        "Examples:\n"
        "    phfd prices.csv                        serve a file, as the table prices\n"
        "    phfd --check prices.csv                show how it is read, and suggest options\n"
        "    phfd --key sku --watch prices.csv      pick the key's column, and follow changes\n"
        "    phfd --match ip --resp 127.0.0.1:6379 blocked.list\n"
        "    curl http://127.0.0.1:7401/v1/tables/prices/keys/x1\n"
        "\n"
        "Usage: phfd [OPTION...] [NAME=]FILE...\n"
        "       phfd -c FILE [OPTION...]\n"
        "Serves key/value files. SIGHUP reloads them, all together or not at all.\n"
        "FILE may be a folder, or an HTTP, HTTPS or S3 URL.\n"
        "\n"
        "  -c, --config FILE         read this configuration; flags win over it\n"
        "  --check                   load and verify everything, report and exit\n"
        "  -h, --help, --version\n"
        "\n"
        "Server options. ADDRESS is HOST:PORT, :PORT, [V6]:PORT, unix:PATH, tls:HOST:PORT or off.\n"
        "A variable such as PHFD_STATE_DIR sets one too, below a flag and above the file.\n"
        "A reload applies a change to any option that is not marked Restart.");
    options_print_help(stdout, SECTION_SERVER, protocol_services);
    puts("\nTable options, for the files on the command line.");
    options_print_help(stdout, SECTION_TABLE, NULL);
}

static enum exit_status run(const struct arguments *arguments, bool only_check)
{
    struct error error;

    if (arguments->config_path == NULL && !arguments_name_tables(arguments))
        return log_failure(EXIT_USAGE,
                           "name a file to serve, or a configuration with -c; see phfd --help");
    if (!arguments_name_tables(arguments) && arguments_set_tables(arguments))
        log_warning("table flags apply only to files on the command line, and there are none");
    arguments_warn_of_repeats(arguments);
    if (only_check)
        program_end_all_at_signals();
    else
        daemon_hold_signals();

    struct config *config = config_load(arguments, &error);
    if (config == NULL)
        return log_failure(arguments->config_path == NULL ? EXIT_USAGE : EXIT_FAILED, "%s",
                           error.text);

    config_set_up_log(&config->server);

    struct daemon_result result =
        only_check ? (struct daemon_result){.failed = !check_everything(config, arguments)}
                   : daemon_run(arguments, config);
    enum exit_status status = result.failed ? EXIT_FAILED : EXIT_DONE;
    if (result.stuck)
        _exit((int)status);
    config_unref(config);
    return status;
}

int main(int argc, char **argv)
{
    struct arguments arguments = {.sections = SECTION_SERVER | SECTION_TABLE,
                                  .services = protocol_services};
    const char *check = NULL;
    const char *help = NULL;
    const char *version = NULL;
    const struct flag flags[] = {
        {"config", 'c', true, &arguments.config_path},
        {"check", 0, false, &check},
        {"help", 'h', false, &help},
        {"version", 0, false, &version},
        {0},
    };
    enum exit_status status = EXIT_DONE;
    struct error error;

    log_open("phfd");
    arguments.flags = flags;

    bool parsed = arguments_parse(&arguments, argc - 1, argv + 1, &error) &&
                  arguments_check_files(&arguments, &error);
    config_set_up_early_log(&arguments);
    if (!parsed) {
        log_error("%s", error.text);
        status = EXIT_USAGE;
    } else if (help != NULL) {
        print_help();
    } else if (version != NULL) {
        puts("phfd " PACKAGE_VERSION);
    } else {
        status = run(&arguments, check != NULL);
    }
    arguments_free(&arguments);
    return (int)status;
}
