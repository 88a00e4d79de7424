#include "config/folders.h"

#include <errno.h>
#include <fnmatch.h>
#include <glob.h>
#include <sys/stat.h>

#include "source/parts/listing.h"

/* A file that cannot be examined is kept, so that its table fails and does not vanish. */
static bool is_file(const char *path)
{
    struct stat status;

    return stat(path, &status) == 0 ? S_ISREG(status.st_mode) : errno != ENOENT;
}

static bool add_match(struct config *found, const struct table_config *folder, const char *path,
                      struct error *error)
{
    struct file_name name = config_name_for(path);
    struct table_config *table = (struct table_config *)config_table(found, slice_of(name.text));

    /* A [table] section, or an earlier [tables], may give a file options of its own. */
    if (table != NULL && table->file != NULL && strcmp(table->file, path) == 0)
        return true;
    if (table != NULL) {
        error_format(error, TWO_FILES_ONE_NAME, table->file != NULL ? table->file : "another file",
                     path, name.text);
        table->file = NULL;
        return false;
    }

    char *file = arena_strdup(&found->strings, path);
    if (file == NULL)
        return error_no_memory(error);
    if ((table = config_add_table(found, slice_of(name.text), error)) == NULL)
        return error_set(error, "%s: %s; rename the file", path, error->text);
    *table = *folder;
    memcpy(table->name, name.text, sizeof table->name);
    table->file = file;
    table->files = NULL;
    table->is_from_folder = true;
    return true;
}

bool folders_list(const struct config *config, struct config *found, struct error *error)
{
    bool good = true;

    for (size_t i = 0; i < config->folder_count; i++) {
        const struct table_config *folder = &config->folders[i];
        glob_t matches = {0};
        int result = glob(folder->files, GLOB_ERR, NULL, &matches);

        if (result != 0 && result != GLOB_NOMATCH)
            good = error_set(error,
                             "%s: cannot list the folder: %s; check the path and its permissions",
                             folder->files, strerror(errno));
        for (size_t k = 0; result == 0 && k < matches.gl_pathc; k++)
            if (!is_scrap(matches.gl_pathv[k]) && is_file(matches.gl_pathv[k]))
                good &= add_match(found, folder, matches.gl_pathv[k], error);
        globfree(&matches);
    }
    return good;
}

static bool has_tables(const struct config *config, const struct table_config *folder)
{
    for (size_t i = 0; i < config->table_count; i++)
        if (fnmatch(folder->files, config->tables[i].file, FNM_PATHNAME) == 0)
            return true;
    return false;
}

const struct table_config *folders_recall(const struct config *config, const char *path,
                                          struct config *found)
{
    struct error ignored;

    for (size_t i = 0; i < config->folder_count; i++) {
        const struct table_config *folder = &config->folders[i];
        size_t count = found->table_count;

        if (fnmatch(folder->files, path, FNM_PATHNAME) != 0 || has_tables(config, folder) ||
            !add_match(found, folder, path, &ignored) || found->table_count == count)
            continue;
        found->tables[count].optional = CHOICE_YES;
        return &found->tables[count];
    }
    return NULL;
}

const struct table_config *folders_recall_included(const struct config *config, const char *name,
                                                   bool is_withheld, struct config *found)
{
    struct table_config *table =
        config_may_lack_includes(config) && !config_has_table(config, slice_of(name))
            ? config_add_table(found, slice_of(name), &(struct error){0})
            : NULL;

    if (table == NULL)
        return NULL;
    table->file = config->server.include;
    table->is_included = table->is_lost = true;
    table->optional = table->keep_previous = CHOICE_YES;
    table->publish = is_withheld ? CHOICE_NO : CHOICE_UNSET;
    return table;
}

uint64_t folders_stamp(const struct config *config)
{
    uint64_t sum = 0;

    for (size_t i = 0; i < config->folder_count; i++) {
        glob_t matches = {0};
        int result = glob(config->folders[i].files, GLOB_ERR | GLOB_NOSORT, NULL, &matches);

        sum += (uint64_t)result;
        for (size_t k = 0; result == 0 && k < matches.gl_pathc; k++)
            sum += hash_bytes(slice_of(matches.gl_pathv[k]), i);
        globfree(&matches);
    }
    return sum;
}
