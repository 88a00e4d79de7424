#include "reload/spares.h"

#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <unistd.h>

#include "base/files/files.h"
#include "config/defaults.h"
#include "table/published.h"

/* Each has two names, since a new link takes room too. */
static struct path spare_path(const char *folder, size_t number, bool is_second)
{
    char name[40];

    snprintf(name, sizeof name, ".spare-%zu%s", number, is_second ? ".next" : "");
    return path_in(folder, name);
}

static size_t count_spares(const char *folder)
{
    struct stat status;
    size_t count = 0;

    while (lstat(spare_path(folder, count, false).text, &status) == 0 &&
           status.st_size == MAX_LAYERS_FILE && status.st_nlink == 2)
        count++;
    return count;
}

bool spares_provide(const char *folder, size_t count, struct error *error)
{
    static const char zeros[MAX_LAYERS_FILE];

    for (size_t number = count > 0 ? count_spares(folder) : 0; number < count; number++) {
        struct path first = spare_path(folder, number, false);
        struct path second = spare_path(folder, number, true);

        unlink(second.text);
        if (!replace_with_text(first.text, 0600, (struct slice){zeros, sizeof zeros}, error))
            return false;
        if (link(first.text, second.text) != 0)
            return error_transient(error, "%s: %s", second.text, strerror(errno));
    }
    return true;
}

bool spares_use(const char *folder, const char *path, const char *second_path, struct slice text)
{
    size_t count = count_spares(folder);
    struct path spare = spare_path(folder, count - 1, false);
    int fd = count > 0 ? open(spare.text, O_WRONLY | O_NOFOLLOW | O_CLOEXEC) : -1;
    bool written = fd >= 0 && write_all(fd, text) && ftruncate(fd, (off_t)text.len) == 0 &&
                   rename(spare.text, path) == 0 &&
                   rename(spare_path(folder, count - 1, true).text, second_path) == 0;

    if (fd >= 0)
        close(fd);
    return written;
}
