#include <dirent.h>
#include <fnmatch.h>
#include <limits.h>
#include <stdio.h>
#include <stdlib.h>

#include "source/parts/folder_names.h"

#define ICEBERG_LOG "metadata/"

bool refuse_lake_table(const char *name, struct slice folder, struct error *error)
{
    static const struct {
        const char *name, *within, *kind, *before, *after;
    } logs[] = {
        {"_delta_log", "", "a Delta Lake", "duckdb -csv -c \"FROM delta_scan('", "')\""},
        {"*.metadata.json*", ICEBERG_LOG, "an Iceberg", "duckdb -csv -c \"FROM iceberg_scan('",
         "')\""},
        {".hoodie", "", "a Hudi", "spark-sql -e 'SELECT * FROM hudi.`", "`'"},
    };

    for (size_t i = 0; (name[0] == '_' || name[0] == '.' || strstr(name, ".metadata") != NULL) &&
                       i < COUNT_OF(logs);
         i++) {
        if (fnmatch(logs[i].name, name, 0) != 0 ||
            !slice_ends_nocase(folder, slice_of(logs[i].within)))
            continue;
        folder.len -= strlen(logs[i].within);
        folder = folder.len > 0 ? folder : SLICE("./");

        struct slice shown = folder; /* the command has it within two kinds of quotes */
        for (const char *mark = "'\"`\\"; *mark != '\0'; mark++)
            shown = slice_has(folder, *mark) ? SLICE("FOLDER") : shown;
        return error_set(error,
                         "%.*s: this is %s table, whose files also hold rows that have been "
                         "deleted; in place of file, set command = %s%.*s%s",
                         (int)folder.len, folder.data, logs[i].kind, logs[i].before, (int)shown.len,
                         shown.data, logs[i].after);
    }
    return true;
}

static bool check_names_in(const char *parent, const char *within, struct error *error)
{
    char path[PATH_MAX + sizeof ICEBERG_LOG];
    bool is_plain = true;

    snprintf(path, sizeof path, "%s/%s", parent, within);

    DIR *folder = opendir(path);
    for (const struct dirent *entry;
         is_plain && folder != NULL && (entry = readdir(folder)) != NULL;)
        is_plain = refuse_lake_table(entry->d_name, slice_of(path), error);
    if (folder != NULL)
        closedir(folder);
    return is_plain;
}

bool refuse_piece_of_lake_table(struct slice folder, struct error *error)
{
    char named[PATH_MAX], path[PATH_MAX];
    char *slash;

    snprintf(named, sizeof named, "%.*s.", (int)folder.len, folder.data);
    if (realpath(named, path) == NULL)
        return true;
    while ((slash = strrchr(path, '/')) != NULL &&
           (strchr(slash, '=') != NULL || strcmp(slash, "/data") == 0)) {
        bool is_data = strchr(slash, '=') == NULL;

        *slash = '\0';
        if (!check_names_in(path, is_data ? ICEBERG_LOG : "", error))
            return false;
    }
    return true;
}
