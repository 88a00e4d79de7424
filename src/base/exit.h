/* The exit statuses of both programs. */
#pragma once

enum exit_status {
    EXIT_DONE,
    EXIT_FAILED,
    EXIT_USAGE,
    EXIT_UNREACHABLE,
};
