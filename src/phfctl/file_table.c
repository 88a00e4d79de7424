#include "phfctl/file_table.h"

#include "base/files/files.h"
#include "base/log.h"
#include "config/loading.h"
#include "phfctl/progress_bar.h"

static void warn_of_unused_options(const struct invocation *invocation)
{
    static const char *const names[] = {"max-shrink", "max-removed", "keep-previous", "optional",
                                        "read-token-file"};

    for (size_t i = invocation->output != NULL ? 2 : 0; i < COUNT_OF(names); i++)
        if (arguments_give(invocation->arguments, names[i]))
            log_warning("--%s has no effect on this command; remove it", names[i]);
}

const char *file_table_folder(const struct invocation *invocation)
{
    return invocation->state_dir != NULL ? invocation->state_dir : scratch_folder(NULL);
}

bool file_table_load(struct file_table *file, const struct invocation *invocation, const char *path,
                     struct load_input input, struct error *error)
{
    *file = (struct file_table){.config = config_for_file(invocation->arguments, path, error)};
    if (file->config == NULL)
        return false;

    /* Where a table lies changes none of its rows. */
    struct table_config *options = file->config->tables;
    if (input.place.folder == NULL)
        options->on_disk = options->packed = CHOICE_NO;
    if (input.place.purpose == LOAD_SAVED_COPY) {
        options->source.format = FORMAT_SNAPSHOT;
        options->min_keys = 0;
    }
    input.config = options;

    bool good = load_table_with_progress_bar(input, &file->loaded, error);
    findings_log(&file->loaded.info.findings, SEVERITY_NOTE, options->file);
    findings_log(&file->loaded.info.findings, SEVERITY_WARNING, options->file);
    warn_of_unused_options(invocation);
    return good;
}

void file_table_free(struct file_table *file)
{
    loaded_free(&file->loaded);
    config_unref(file->config);
}
