/* One event, one line, one write to standard error. Any thread may log; none allocates to do so. */
#pragma once

#include <stdbool.h>

#include "base/compiler.h"

/* The values are syslog's. */
enum log_level {
    LEVEL_ERROR = 3,
    LEVEL_WARNING = 4,
    LEVEL_INFO = 6,
};

/* Call before starting threads. Under journald, lines carry a priority instead of the name. */
void log_open(const char *program);

/* Any thread may call this. Events that are less serious than `level` are left out. */
void log_configure(enum log_level level, bool as_json);

PRINTF_LIKE(2, 3) void log_line(enum log_level level, const char *format, ...);

#define log_error(...) log_line(LEVEL_ERROR, __VA_ARGS__)
#define log_warning(...) log_line(LEVEL_WARNING, __VA_ARGS__)
#define log_info(...) log_line(LEVEL_INFO, __VA_ARGS__)

/* Logs an error and gives the status, for `return log_failure(...)`. */
#define log_failure(status, ...) (log_error(__VA_ARGS__), (status))

/* The exit statuses of both programs. */

enum exit_status {
    EXIT_DONE,
    EXIT_FAILED,
    EXIT_USAGE,
    EXIT_UNREACHABLE,
};
