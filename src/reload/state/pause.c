#include "reload/state/pause.h"

#include <fcntl.h>
#include <inttypes.h>
#include <stdio.h>
#include <unistd.h>

#include "base/clock.h"
#include "base/files/files.h"
#include "config/defaults.h"

/* Someone who is mending a fault gets these starts at once. Later ones wait ever longer. */
#define FREE_STARTS 5
#define FIRST_WAIT_S 10
#define MAX_WAIT_S 300

/* Starts that lie this far apart are no loop. */
#define QUIET_S 3600

/* No server is obeyed for longer, so a later time means that the clock has been set back. */
#define MAX_PAUSE_S 86400

/* The file has these on one line, in decimal. Times are in seconds since 1970. */
struct pause {
    uint64_t url;    /* its hash */
    uint64_t until;  /* the end of the pause that the server has asked for */
    uint64_t starts; /* how many in a row have not come to serve the table */
    uint64_t last_start;
};

static struct path path_of(const char *folder, const char *name)
{
    char file[NAME_MAX + 1];

    snprintf(file, sizeof file, PAUSE_PREFIX "%s", name);
    return path_in(folder, file);
}

static struct pause read_pause(const char *folder, const char *name)
{
    int fd = open(path_of(folder, name).text, O_RDONLY | O_NONBLOCK | O_CLOEXEC);
    char text[128];
    ssize_t len = fd >= 0 ? read(fd, text, sizeof text) : 0;
    struct slice rest = {text, (size_t)MAX(len, 0)};
    struct pause pause;

    if (fd >= 0)
        close(fd);
    rest = slice_cut(&rest, '\n');
    if (slice_to_number(slice_word(&rest), &pause.url) &&
        slice_to_number(slice_word(&rest), &pause.until) &&
        slice_to_number(slice_word(&rest), &pause.starts) &&
        slice_to_number(slice_word(&rest), &pause.last_start))
        return pause;
    return (struct pause){0};
}

static struct pause pause_of(const char *folder, const struct table_config *table)
{
    struct pause pause = read_pause(folder, table->name);
    uint64_t url = hash_bytes(slice_of(table->source.url), 0);

    return pause.url == url ? pause : (struct pause){.url = url};
}

static bool write_numbers(const void *contents, int fd)
{
    const struct pause *pause = contents;

    return dprintf(fd, "%" PRIu64 " %" PRIu64 " %" PRIu64 " %" PRIu64 "\n", pause->url,
                   pause->until, pause->starts, pause->last_start) > 0;
}

static void write_pause(const char *folder, const char *name, struct pause pause)
{
    struct path path = path_of(folder, name);
    struct error ignored;

    if (pause.until > (uint64_t)time(NULL) || pause.starts > 0)
        replace_file(path.text, 0600, write_numbers, &pause, &ignored);
    else
        unlink(path.text);
}

static uint64_t seconds_left(uint64_t until, uint64_t now, uint64_t max)
{
    return until > now && until - now <= max + 1 ? until - now : 0;
}

bool pause_admits_start(const char *folder, const struct table_config *table,
                        struct fetch_refusal *refusal, struct error *error)
{
    struct pause pause = pause_of(folder, table);
    uint64_t now = (uint64_t)time(NULL);
    uint64_t asked = seconds_left(pause.until, now, MAX_PAUSE_S);
    uint64_t owed = 0;

    if (now - pause.last_start > QUIET_S)
        pause.starts = 0;
    if (pause.starts >= FREE_STARTS)
        owed = MIN((uint64_t)FIRST_WAIT_S << MIN(pause.starts - FREE_STARTS, 8), MAX_WAIT_S);
    owed = seconds_left(pause.last_start + owed, now, MAX_WAIT_S);
    if (asked == 0 && owed == 0) {
        write_pause(folder, table->name, (struct pause){pause.url, 0, pause.starts + 1, now});
        return true;
    }
    refusal->retry_after = MAX(asked, owed) * SECOND;
    return error_transient(
        error, "%s: not fetched for another %" PRIu64 " s, because %s; wait, or remove %s",
        table->file, MAX(asked, owed),
        asked > 0 ? "the server has asked for a pause" : "phfd keeps being restarted",
        path_of(folder, table->name).text);
}

/* The extra second makes up for the part of this one that has passed. */
void pause_set(const char *folder, const struct table_config *table, uint64_t wait)
{
    struct pause pause = pause_of(folder, table);

    if (wait == 0 && pause.until == 0)
        return;
    pause.until = wait > 0 ? (uint64_t)time(NULL) + wait / SECOND + 1 : 0;
    write_pause(folder, table->name, pause);
}

void pause_forget_starts(const char *folder, const char *name)
{
    struct pause pause = read_pause(folder, name);

    pause.starts = 0;
    if (pause.url != 0 && pause.until <= (uint64_t)time(NULL))
        write_pause(folder, name, pause);
}
