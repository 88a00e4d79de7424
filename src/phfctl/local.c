/* phfctl build and explain. */
#include <fcntl.h>
#include <inttypes.h>
#include <libgen.h>
#include <stdlib.h>
#include <sys/stat.h>
#include <unistd.h>

#include "base/files/files.h"
#include "base/log.h"
#include "base/memory.h"
#include "base/utf8.h"
#include "builder/snapshot/write.h"
#include "catalog/generation.h"
#include "config/defaults.h"
#include "config/layers.h"
#include "config/loading.h"
#include "phfctl/file_table.h"
#include "phfctl/progress_bar.h"
#include "proto/protocols.h"

typedef bool table_user(const struct table *table, const struct invocation *invocation,
                        struct error *error);

static enum exit_status with_table(const struct invocation *invocation, struct load_place place,
                                   table_user *use)
{
    struct file_table file;
    struct error error;
    struct writer_check writers = {0};
    bool is_guarded = invocation->output != NULL && invocation->force == NULL;
    bool names_a_guard = arguments_give(invocation->arguments, "max-shrink") ||
                         arguments_give(invocation->arguments, "max-removed");
    bool good = file_table_load(&file, invocation, invocation->words[0],
                                (struct load_input){.place = place,
                                                    .label = invocation->label,
                                                    .writers = is_guarded ? &writers : NULL},
                                &error) &&
                (!is_guarded || build_guards_admit(file.config->tables, file.loaded.table,
                                                   invocation->output, names_a_guard, &error)) &&
                use(file.loaded.table, invocation, &error);

    file_table_free(&file);
    return good ? EXIT_DONE
                : log_failure(EXIT_FAILED, "%s%s", error.text,
                              writers.has_found_one ? ", or build with --force" : "");
}

/* Errors on standard output are checked once, at the end of main(). */
static bool print_and_empty(struct buf *text, struct error *error)
{
    if (text->failed)
        return error_no_memory(error);
    fwrite(buf_slice(text).data, 1, text->len, stdout);
    text->len = 0;
    return true;
}

static bool build(const struct table *table, const struct invocation *invocation,
                  struct error *error)
{
    struct table_info info = table_info(table);
    mode_t mask = umask(0);

    umask(mask);
    if (!snapshot_link(table, invocation->output, 0666 & ~mask) &&
        !snapshot_save(table, invocation->output, 0666, &(struct progress){0}, error))
        return false;
    printf("%s: %" PRIu64 " keys, engine %s, digest %s\n", invocation->output, info.keys,
           info.engine, digest_text(info.digest).text);
    return true;
}

static bool explain(const struct table *table, const struct invocation *invocation,
                    struct error *error)
{
    struct buf text = {0};

    table_explain(table, slice_of(invocation->words[1]), &text);

    bool good = print_and_empty(&text, error);
    buf_free(&text);
    return good;
}

/* Anything but a snapshot, or a file named as one, may be someone's only copy of their data. */
static bool holds_other_data(const char *path)
{
    char start[sizeof SNAPSHOT_MAGIC - 1];
    int fd = open(path, O_RDONLY | O_NONBLOCK | O_CLOEXEC);
    ssize_t got = fd >= 0 ? read(fd, start, sizeof start) : 0;

    if (fd >= 0)
        close(fd);
    return got > 0 && !slice_equal((struct slice){start, (size_t)got}, SLICE(SNAPSHOT_MAGIC)) &&
           !slice_ends_nocase(slice_of(path), SLICE(".phf"));
}

static bool limit_memory(const char *text, struct error *error)
{
    struct server_config server = {.max_memory = NUMBER_UNSET};
    struct option_target target;

    if (text != NULL &&
        !(option_find(SLICE("max-memory"), SECTION_SERVER, (const struct service *[]){NULL},
                      &target, error) &&
          option_set(target.option, &server, slice_of(text), SLICE(""), NULL, error)))
        return false;
    memory_set_limit(config_max_memory(&server));
    return true;
}

enum exit_status run_build(const struct invocation *invocation)
{
    struct path output;
    struct error error;

    if (!limit_memory(invocation->max_memory, &error))
        return log_failure(EXIT_USAGE, "%s", error.text);
    if (invocation->output == NULL)
        return log_failure(EXIT_USAGE, "name the snapshot to write, with -o OUT.phf");
    if (invocation->label != NULL &&
        (strlen(invocation->label) > MAX_LABEL || !utf8_valid(slice_of(invocation->label))))
        return log_failure(EXIT_USAGE, "a label is UTF-8 text of at most %d bytes; give another",
                           MAX_LABEL);
    if (holds_other_data(invocation->output))
        return log_failure(EXIT_USAGE,
                           "%s: this is no snapshot; remove it first, or name another file",
                           invocation->output);
    snprintf(output.text, sizeof output.text, "%s", invocation->output);

    const char *folder =
        invocation->state_dir != NULL ? invocation->state_dir : dirname(output.text);
    return with_table(invocation, (struct load_place){folder, LOAD_TO_SAVE}, build);
}

/* An optional table that does not load is left without data, as the daemon would leave it. */
static bool load_member(const struct table_config *options, const char *folder,
                        struct table **table, struct error *error)
{
    struct loaded loaded;
    bool good = load_table_with_progress_bar((struct load_input){options, .place.folder = folder},
                                             &loaded, error);

    *table = good ? table_ref(loaded.table) : NULL;
    findings_log(&loaded.info.findings, SEVERITY_WARNING, options->file);
    loaded_free(&loaded);
    if (!good && options->optional == CHOICE_YES)
        log_warning("%s", error->text);
    return good || options->optional == CHOICE_YES;
}

/* NOLINTNEXTLINE(misc-no-recursion): MAX_LAYER_DEPTH bounds it */
static bool load_named(const struct config *config, const char *folder, struct slice name,
                       struct table **table, struct error *error)
{
    struct layers layers;
    bool good = true;

    if (config_table(config, name) != NULL)
        return load_member(config_table(config, name), folder, table, error);
    if (config_layered(config, name) == NULL)
        return error_set(error, "there is no table %s in the configuration; name one of its tables",
                         QUOTED(name));
    layers_describe(config_layered(config, name), &layers);
    for (size_t i = 0; good && i < layers.total; i++)
        good = load_named(config, folder, slice_of(layers.members[i].name),
                          &layers.members[i].table, error);
    good = good && ((*table = layers_new(&layers)) != NULL || error_no_memory(error));
    for (size_t i = 0; i < layers.total; i++)
        table_unref(layers.members[i].table);
    return good;
}

static enum exit_status explain_configured(const struct invocation *invocation)
{
    struct arguments arguments = {.services = protocol_services, .config_path = invocation->config};
    struct table *table = NULL;
    struct error error;

    if (invocation->arguments->setting_count > 0)
        return log_failure(EXIT_USAGE,
                           "table flags cannot go with -c; set them in the configuration");

    struct config *config = config_load(&arguments, &error);
    bool good = config != NULL &&
                load_named(config, file_table_folder(invocation), slice_of(invocation->words[0]),
                           &table, &error) &&
                table != NULL && explain(table, invocation, &error);
    table_unref(table);
    config_unref(config);
    return good ? EXIT_DONE : log_failure(EXIT_FAILED, "%s", error.text);
}

enum exit_status run_explain(const struct invocation *invocation)
{
    if (invocation->config != NULL)
        return explain_configured(invocation);
    return with_table(invocation, (struct load_place){.folder = file_table_folder(invocation)},
                      explain);
}
