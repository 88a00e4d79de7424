#include "base/log.h"

#include <stdarg.h>
#include <stdatomic.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/stat.h>
#include <time.h>
#include <unistd.h>

#include "base/utf8.h"

#define MAX_MESSAGE ((size_t)6 * 1024)

static const char *program_name = "phfd";
static bool to_journal;
static _Atomic enum log_level least_level = LEVEL_INFO;
static atomic_bool is_json;

/* The variable is inherited, so it counts only if it names our own standard error. */
static bool stderr_is_journal(void)
{
    const char *stream = getenv("JOURNAL_STREAM");
    struct stat status;
    char ours[64];

    if (stream == NULL || fstat(STDERR_FILENO, &status) != 0)
        return false;
    snprintf(ours, sizeof ours, "%ju:%ju", (uintmax_t)status.st_dev, (uintmax_t)status.st_ino);
    return strcmp(stream, ours) == 0;
}

void log_open(const char *program)
{
    program_name = program;
    to_journal = stderr_is_journal();
}

void log_configure(enum log_level level, bool as_json)
{
    least_level = level;
    is_json = as_json;
}

static const char *level_name(enum log_level level)
{
    return level == LEVEL_ERROR ? "error" : level == LEVEL_WARNING ? "warning" : "info";
}

/* The message is printable UTF-8, so only two characters need an escape. */
static char *write_json(char *at, enum log_level level, const char *message)
{
    struct timespec now;
    struct tm parts;

    clock_gettime(CLOCK_REALTIME, &now);
    at += strftime(at, 64, "{\"time\":\"%Y-%m-%dT%H:%M:%S", gmtime_r(&now.tv_sec, &parts));
    at += sprintf(at, ".%03ldZ\",\"level\":\"%s\",\"message\":\"", now.tv_nsec / 1000000,
                  level_name(level));
    for (; *message != '\0'; *at++ = *message++)
        if (*message == '"' || *message == '\\')
            *at++ = '\\';
    return stpcpy(at, "\"}");
}

static char *write_text(char *at, enum log_level level, const char *message)
{
    if (!to_journal)
        at += sprintf(at, "%s: ", program_name);
    if (!to_journal && level != LEVEL_INFO)
        at += sprintf(at, "%s: ", level_name(level));
    return stpcpy(at, message);
}

void log_line(enum log_level level, const char *format, ...)
{
    char line[2 * MAX_MESSAGE + 256];
    char message[MAX_MESSAGE];
    va_list args;

    if (level > least_level)
        return;
    va_start(args, format);
    vsnprintf(line, MAX_MESSAGE, format, args);
    va_end(args);
    utf8_printable(slice_of(line), message, sizeof message);

    char *end = line + (to_journal ? sprintf(line, "<%d>", (int)level) : 0);
    end = (is_json ? write_json : write_text)(end, level, message);
    *end++ = '\n';
    if (write(STDERR_FILENO, line, (size_t)(end - line)) < 0)
        return; /* there is nowhere left to complain */
}
