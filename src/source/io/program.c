#include "source/io/program.h"

#include <dirent.h>
#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <poll.h>
#include <signal.h>
#include <stdlib.h>
#include <sys/prctl.h>
#include <sys/syscall.h>
#include <sys/wait.h>
#include <unistd.h>

#include "base/clock.h"

#define CANCEL_CHECK_MS 100
#define EXIT_CHECK_MS 2
#define PIPE_SIZE ((int)MIB)
#define SHOWN_COMPLAINT 400

/*
 * The program's descriptors. The last tells us why it could not be started, and it never sees that.
 */
enum {
    FD_NOTHING,
    FD_OUTPUT,
    FD_COMPLAINTS,
    FD_INPUT,
    FD_FAILURE,
    FD_COUNT,
};

struct program {
    struct stream stream;
    pid_t pid;          /* also that of its process group; 0 if it was never started */
    int ours[FD_COUNT]; /* our end of each pipe, or -1 */
    uint64_t timeout;
    struct progress *progress;

    char complaint[SHOWN_COMPLAINT]; /* the end of its standard error */
    size_t complaint_len;
};

/*
 * The programs that are running, for a signal to end. Any beyond these only get the signal of our
 * death.
 */
static _Atomic pid_t running[16];
static atomic_bool is_ending;

static void replace_running(pid_t old, pid_t new)
{
    for (size_t i = 0; i < COUNT_OF(running); i++)
        if (atomic_compare_exchange_strong(&running[i], &(pid_t){old}, new))
            return;
}

/* The child does this, since another thread may take a signal before vfork() has returned. */
static bool announce_child(void)
{
    replace_running(0, getpid());
    return !is_ending;
}

static void end_programs_and_die(int number)
{
    is_ending = true;
    for (size_t i = 0; i < COUNT_OF(running); i++) {
        pid_t group = running[i];

        if (group > 0)
            kill(-group, SIGKILL);
    }
    signal(number, SIG_DFL);
    raise(number);
}

void program_end_all_at_signals(void)
{
    static const int numbers[] = {SIGHUP, SIGINT, SIGTERM};

    for (size_t i = 0; i < COUNT_OF(numbers); i++)
        if (signal(numbers[i], end_programs_and_die) == SIG_IGN)
            signal(numbers[i], SIG_IGN);
}

static void close_once(int *fd)
{
    if (*fd >= 0)
        close(*fd);
    *fd = -1;
}

static void close_from(int first)
{
#ifdef SYS_close_range
    if (syscall(SYS_close_range, first, ~0U, 0) == 0)
        return;
#endif
    for (long fd = first, end = sysconf(_SC_OPEN_MAX); fd < end; fd++)
        close((int)fd);
}

/* Any of the descriptors may lie where another is to go, so all are first moved out of the way. */
static bool arrange_descriptors(const int theirs[FD_COUNT], int *failure)
{
    int moved[FD_COUNT];

    for (int i = 0; i < FD_COUNT; i++)
        if ((moved[i] = theirs[i]) >= 0 && (moved[i] = fcntl(theirs[i], F_DUPFD, FD_COUNT)) < 0)
            return false;
    for (int i = 0; i < FD_COUNT; i++)
        (void)(moved[i] >= 0 ? dup3(moved[i], i, i == FD_FAILURE ? O_CLOEXEC : 0) : close(i));
    *failure = FD_FAILURE;
    close_from(FD_COUNT);
    return true;
}

/*
 * This runs in the child, which still shares our memory, and so it allocates nothing. In a
 * session of its own the program has a process group to be killed by, and no terminal at which to
 * wait for a password.
 */
static _Noreturn void become_program(const struct program_order *order, char **variables,
                                     const int theirs[FD_COUNT])
{
    int failure = theirs[FD_FAILURE];
    sigset_t none;

    for (int number = 1; number < NSIG; number++)
        sigaction(number, &(struct sigaction){.sa_handler = SIG_DFL}, NULL);
    sigemptyset(&none);
    if (setsid() >= 0 && prctl(PR_SET_PDEATHSIG, SIGKILL) == 0 && announce_child() &&
        arrange_descriptors(theirs, &failure) &&
        (order->folder == NULL || chdir(order->folder) == 0) &&
        sigprocmask(SIG_SETMASK, &none, NULL) == 0)
        execvpe(order->words[0], order->words, variables);

    int cause = errno;
    _exit(write(failure, &cause, sizeof cause) > 0 ? 127 : 126);
}

/*
 * fork() would copy the page tables of every table, and stall the workers meanwhile. posix_spawn()
 * cannot close all other descriptors with every C library, nor have the child die with us.
 */
static NO_INLINE pid_t spawn(const struct program_order *order, char **variables,
                             const int theirs[FD_COUNT])
{
    pid_t pid = vfork(); /* NOLINT(clang-analyzer-security.insecureAPI.vfork) */

    if (pid == 0)
        become_program(order, variables, theirs); /* NOLINT(clang-analyzer-unix.Vfork) */
    return pid;
}

static bool make_pipes(struct program *program, int theirs[FD_COUNT])
{
    static const int piped[] = {FD_OUTPUT, FD_COMPLAINTS, FD_FAILURE};

    for (size_t i = 0; i < COUNT_OF(piped); i++) {
        int ends[2];

        if (pipe2(ends, O_CLOEXEC) != 0)
            return false;
        program->ours[piped[i]] = ends[0];
        theirs[piped[i]] = ends[1];
    }
    fcntl(program->ours[FD_OUTPUT], F_SETPIPE_SZ, PIPE_SIZE);
    return (theirs[FD_NOTHING] = open("/dev/null", O_RDONLY | O_CLOEXEC)) >= 0;
}

/* Returns NULL, with errno set, when memory has run out. */
static char **list_variables(const char *own)
{
    size_t name_len = own != NULL ? strcspn(own, "=") + 1 : 0;
    size_t count = 0;

    while (environ[count] != NULL)
        count++;

    char **list = calloc(count + 2, sizeof *list);
    char **end = list;
    for (size_t i = 0; list != NULL && i < count; i++)
        if (own == NULL || strncmp(environ[i], own, name_len) != 0)
            *end++ = environ[i];
    if (list != NULL)
        *end = (char *)own;
    return list;
}

/* Returns 0, or an errno value. */
static int launch(struct program *program, const struct program_order *order)
{
    int theirs[FD_COUNT] = {-1, -1, -1, order->input, -1};
    sigset_t all, before;

    /* Whoever started us may have had this ignored, which would throw the exit status away. */
    signal(SIGCHLD, SIG_DFL);
    sigfillset(&all);
    pthread_sigmask(SIG_SETMASK, &all, &before);

    char **variables = list_variables(order->variable);
    pid_t pid =
        variables != NULL && make_pipes(program, theirs) ? spawn(order, variables, theirs) : -1;
    int cause = pid < 0 ? errno : 0;
    free(variables);
    program->pid = MAX(pid, 0);
    pthread_sigmask(SIG_SETMASK, &before, NULL);
    for (int i = 0; i < FD_COUNT; i++)
        if (i != FD_INPUT)
            close_once(&theirs[i]);
    while (pid > 0 && read(program->ours[FD_FAILURE], &cause, sizeof cause) < 0 && errno == EINTR)
        continue;
    return cause;
}

static void take_complaint(struct program *program)
{
    char text[16 * KIB];
    ssize_t got = read(program->ours[FD_COMPLAINTS], text, sizeof text);
    size_t added = MIN((size_t)MAX(got, 0), SHOWN_COMPLAINT);
    size_t kept = MIN(program->complaint_len, SHOWN_COMPLAINT - added);

    if (got == 0)
        close_once(&program->ours[FD_COMPLAINTS]);
    if (got <= 0)
        return;
    memmove(program->complaint, program->complaint + program->complaint_len - kept, kept);
    memcpy(program->complaint + kept, text + got - added, added);
    program->complaint_len = kept + added;
}

/* Waits a little for output, and returns whether there is some. Complaints are taken meanwhile. */
static bool await_output(struct program *program, int milliseconds)
{
    struct pollfd pipes[] = {{.fd = program->ours[FD_OUTPUT], .events = POLLIN},
                             {.fd = program->ours[FD_COMPLAINTS], .events = POLLIN}};

    poll(pipes, COUNT_OF(pipes), milliseconds);
    if (pipes[1].revents != 0)
        take_complaint(program);
    return pipes[0].revents != 0;
}

/* Puts the end of standard error after the error, on one line. */
static bool add_complaint(struct program *program, struct error *error)
{
    for (size_t i = 0; i < program->complaint_len; i++)
        if ((uint8_t)program->complaint[i] < ' ')
            program->complaint[i] = ' ';

    struct slice text = slice_trim((struct slice){program->complaint, program->complaint_len});
    if (text.len == 0)
        return error_transient(error, "%s; run it by hand to see why", error->text);
    return error_transient(error, "%s; mend what it reports: %s%.*s", error->text,
                           program->complaint_len == SHOWN_COMPLAINT ? "..." : "", (int)text.len,
                           text.data);
}

static bool judge_exit(struct program *program, const siginfo_t *end, struct error *error)
{
    if (end->si_code == CLD_EXITED && end->si_status == 0)
        return true;
    for (int taken = 0; taken < PIPE_SIZE && program->ours[FD_COMPLAINTS] >= 0;
         taken += 16 * (int)KIB)
        await_output(program, 0);
    if (end->si_code == CLD_EXITED)
        error_format(error, "the program exited with status %d", end->si_status);
    else
        error_format(error, "the program was killed by signal %d", end->si_status);
    return add_complaint(program, error);
}

/*
 * The output has ended only when every child has closed it too. The program is then left as a
 * zombie until the stream is closed, so that no other process can get the number of its group.
 */
static bool read_output(struct stream *stream, char *out, size_t *len, struct error *error)
{
    struct program *program = (struct program *)stream;
    int *output = &program->ours[FD_OUTPUT];
    uint64_t start = clock_now();

    while (!program->progress->cancelled) {
        siginfo_t end = {0};

        if (*output < 0 &&
            waitid(P_PID, (id_t)program->pid, &end, WEXITED | WNOHANG | WNOWAIT) != 0)
            return error_transient(error, "cannot wait for the program: %s", strerror(errno));
        if (end.si_pid != 0) {
            *len = 0;
            return judge_exit(program, &end, error);
        }
        if (await_output(program, *output < 0 ? EXIT_CHECK_MS : CANCEL_CHECK_MS)) {
            ssize_t got = read(*output, out, *len);

            if (got > 0) {
                program->progress->done += *len = (size_t)got;
                return true;
            }
            if (got < 0 && errno != EINTR)
                return error_transient(error, "cannot read the output: %s", strerror(errno));
            if (got == 0)
                close_once(output);
        } else if (program->timeout != 0 && clock_now() - start > program->timeout) {
            return error_transient(error,
                                   "the program made no progress for %" PRIu64
                                   " s; check it, or raise load-timeout",
                                   program->timeout / SECOND);
        }
    }
    return error_set(error, "the load was cancelled");
}

/* Its orphans become our children too if we are the first process of a container. */
static void kill_group(pid_t group)
{
    kill(-group, SIGKILL);
    while (waitpid(-group, NULL, 0) > 0 || errno == EINTR)
        continue;
}

/* A child such as timeout(1) makes a group of its own, but stays in the session. */
static void kill_other_groups(pid_t session)
{
    DIR *processes = opendir("/proc");
    uint64_t pid;

    for (const struct dirent *entry; processes != NULL && (entry = readdir(processes)) != NULL;) {
        pid_t group = slice_to_number(slice_of(entry->d_name), &pid) ? getpgid((pid_t)pid) : -1;

        if (group > 0 && group != session && getsid((pid_t)pid) == session)
            kill_group(group);
    }
    if (processes != NULL)
        closedir(processes);
}

static void close_program(struct stream *stream)
{
    struct program *program = (struct program *)stream;

    if (program->pid > 0) {
        kill(-program->pid, SIGKILL);
        kill_other_groups(program->pid);
        replace_running(program->pid, 0);
        kill_group(program->pid);
    }
    for (int i = 0; i < FD_COUNT; i++)
        close_once(&program->ours[i]);
    free(program);
}

struct stream *program_start(const struct program_order *order, struct error *error)
{
    struct program *program = malloc(sizeof *program);

    if (program == NULL) {
        (void)error_no_memory(error);
        return NULL;
    }
    *program = (struct program){{read_output, close_program},
                                .ours = {-1, -1, -1, -1, -1},
                                .timeout = order->timeout,
                                .progress = order->progress};

    int cause = launch(program, order);
    if (cause == 0)
        return &program->stream;
    close_program(&program->stream);
    (void)error_transient(error, "cannot run the program: %s; %s", strerror(cause),
                          cause == ENOENT ? order->missing : "check its path and its permissions");
    return NULL;
}
