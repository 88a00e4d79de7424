/* The standard output of another program, as a stream. */
#pragma once

#include "base/progress.h"
#include "source/io/window.h"

/* What the program calls the file that it is handed. */
#define PROGRAM_INPUT_PATH "/dev/fd/3"

struct program_order {
    char *const *words;   /* the program and its arguments, and then NULL */
    const char *folder;   /* where it runs; NULL for our own */
    const char *variable; /* NULL, or NAME=VALUE for its environment, which is otherwise ours */
    int input;            /* a file to hand it, or -1 */
    const char *missing;  /* the remedy if there is no such program */
    uint64_t timeout;     /* how long it may print nothing; 0 for ever */
    struct progress *progress;
};

/*
 * The stream ends without an error only if the program has exited with 0. Closing it kills the
 * program and its children. So does the end of the calling thread, for the program itself. No error
 * names the program or holds any of its arguments.
 */
struct stream *program_start(const struct program_order *order, struct error *error);

/*
 * For a process that a signal simply ends. Ctrl-C would not reach the programs, which have no
 * terminal.
 */
void program_end_all_at_signals(void);
