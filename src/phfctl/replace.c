#include "phfctl/replace.h"

#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <libgen.h>
#include <limits.h>
#include <signal.h>
#include <stdio.h>
#include <sys/stat.h>
#include <unistd.h>

#include "base/random.h"

struct draft_file {
    int folder;
    int fd;
    char name[32];
    bool named;
};

/* Where the file system allows, the file has no name until it is whole: a kill leaves no litter. */
static bool create(struct draft_file *draft, const char *path)
{
    char copy[PATH_MAX];

    snprintf(copy, sizeof copy, "%s", path);
    snprintf(draft->name, sizeof draft->name, ".phfctl-%016" PRIx64, random_seed());
    if ((draft->folder = open(dirname(copy), O_RDONLY | O_DIRECTORY | O_CLOEXEC)) < 0)
        return false;
    if (access("/proc/self/fd", X_OK) == 0 &&
        (draft->fd = openat(draft->folder, ".", O_TMPFILE | O_WRONLY | O_CLOEXEC, 0666)) >= 0)
        return true;
    draft->fd = openat(draft->folder, draft->name, O_CREAT | O_EXCL | O_WRONLY | O_CLOEXEC, 0666);
    return draft->named = draft->fd >= 0;
}

static bool put_in_place(struct draft_file *draft, const char *path)
{
    char link[32];

    snprintf(link, sizeof link, "/proc/self/fd/%d", draft->fd);
    if (fsync(draft->fd) != 0 || (!draft->named && linkat(AT_FDCWD, link, draft->folder,
                                                          draft->name, AT_SYMLINK_FOLLOW) != 0))
        return false;
    draft->named = renameat(draft->folder, draft->name, AT_FDCWD, path) != 0;
    if (!draft->named)
        fsync(draft->folder); /* the file is in place whatever this says */
    return !draft->named;
}

bool replace_file(const char *path, bool (*write)(const void *contents, int fd),
                  const void *contents, struct error *error)
{
    struct draft_file draft = {.folder = -1, .fd = -1};
    struct stat old;
    bool replacing = stat(path, &old) == 0;

    if (replacing && !S_ISREG(old.st_mode))
        return error_set(error, "%s: this is no regular file; name another", path);
    signal(SIGXFSZ, SIG_IGN);

    bool done = create(&draft, path) && (!replacing || fchmod(draft.fd, old.st_mode & 0777) == 0) &&
                write(contents, draft.fd) && put_in_place(&draft, path);
    if (!done)
        error_format(error, "%s: cannot write: %s; nothing was changed, so mend that and try again",
                     path, strerror(errno));
    if (draft.named)
        unlinkat(draft.folder, draft.name, 0);
    if (draft.fd >= 0)
        close(draft.fd);
    if (draft.folder >= 0)
        close(draft.folder);
    return done;
}
