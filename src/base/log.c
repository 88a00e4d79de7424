#include "base/log.h"

#include <stdarg.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/stat.h>
#include <unistd.h>

#include "base/utf8.h"

static const char *program_name = "phfd";
static bool to_journal;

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

void log_line(enum log_level level, const char *format, ...)
{
    static const char *const labels[] = {
        [LEVEL_ERROR] = "error: ", [LEVEL_WARNING] = "warning: ", [LEVEL_INFO] = ""};
    char message[6 * 1024];
    char line[sizeof message + 64];
    va_list args;

    va_start(args, format);
    vsnprintf(message, sizeof message, format, args);
    va_end(args);

    size_t len = (size_t)(to_journal ? sprintf(line, "<%d>", (int)level)
                                     : sprintf(line, "%s: %s", program_name, labels[level]));
    utf8_printable(slice_of(message), line + len, sizeof line - len);
    len = strlen(line);
    line[len++] = '\n';
    if (write(STDERR_FILENO, line, len) < 0)
        return; /* there is nowhere left to complain */
}
