#include "../unit.h"

#include <unistd.h>

#include "reload/watch.h"

TEST(a_file_is_due_once_it_has_changed_and_settled)
{
    char path[] = "/tmp/phfd-watch-XXXXXX";
    int fd = mkstemp(path);
    struct watch watch = {.tried = watch_stamp(path)};

    assert_false(watch_is_due(&watch, path, SECOND));
    assert_false(watch_is_due(&watch, path, 9 * SECOND));
    for (uint64_t time = 10 * SECOND; time < 15 * SECOND; time += SECOND) {
        assert_int_equal(write(fd, "x", 1), 1);
        assert_false(watch_is_due(&watch, path, time));
        assert_false(watch_is_due(&watch, path, time + WATCH_SETTLE - 1));
    }
    assert_true(watch_is_due(&watch, path, 14 * SECOND + WATCH_SETTLE));
    close(fd);
    unlink(path);
}
