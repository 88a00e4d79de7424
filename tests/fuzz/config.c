/* The configuration file. */
#include "fuzz.h"

#include <glob.h>

#include "catalog/shard.h"
#include "config/loading.h"
#include "proto/protocols.h"

/*
 * The globs of `files` and `include` match nothing here. Otherwise an input could lead to any file
 * on the machine, and an error would rightly name that file and not the input.
 */
int glob(const char *pattern, int flags, int (*errfunc)(const char *, int), glob_t *pglob)
{
    (void)pattern;
    (void)flags;
    (void)errfunc;
    *pglob = (glob_t){0};
    return 0;
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    struct memory_file file = memory_file((struct slice){(const char *)data, size});
    struct arguments arguments = {.services = protocol_services, .config_path = file.path};
    struct shard *shard = NULL;
    struct error error;
    struct config *config = config_load(&arguments, &error);

    if (config == NULL)
        assert(slice_starts(slice_of(error.text), slice_of(file.path)));
    else if (shard_new(&config->server, &shard, &error) && shard != NULL)
        shard_owns(shard, "t", SLICE("key"));
    for (size_t i = 0; config != NULL && i < config->table_count; i++)
        assert(config->tables[i].file != NULL && config->tables[i].name[0] != '\0');
    shard_free(shard);
    config_unref(config);
    close(file.fd);
    return 0;
}
