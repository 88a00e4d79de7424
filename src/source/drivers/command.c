#include "source/drivers/command.h"

#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <stdio.h>
#include <stdlib.h>
#include <time.h>
#include <unistd.h>

#include "base/hash_inline.h"
#include "source/io/program.h"

#define SHELL_OPERATORS "| || & && ; < << > >> 2> 2>&1 2>/dev/null >/dev/null"
#define NO_SHELL "no shell runs the command; "

static bool ends_word(char c)
{
    return is_blank(c) || c == '\n' || c == '\0';
}

/* Returns where the word ends, or NULL if it has a quote or a backslash that is left open. */
static const char *take_word(const char *at, struct buf *words)
{
    char quote = 0;

    for (; quote != 0 || !ends_word(*at); at++) {
        bool escapes = *at == '\\' && (quote == 0 || (quote == '"' && strchr("\"\\$`\n", at[1])));

        if ((at += escapes)[0] == '\0')
            return NULL;
        if (escapes ? *at != '\n' : quote != 0 ? *at != quote : *at != '"' && *at != '\'')
            buf_add_byte(words, *at);
        else if (!escapes)
            quote = (char)(quote == 0 ? *at : 0);
    }
    buf_add_byte(words, '\0');
    return at;
}

static bool is_assignment(const char *word)
{
    return word[strcspn(word, "=/")] == '=';
}

bool command_split(const char *text, struct buf *words, struct error *error)
{
    for (const char *end; *(text += strspn(text, " \t\n")) != '\0'; text = end) {
        if ((end = take_word(text, words)) == NULL)
            return error_set(error, "command has a quote that is never closed, or ends with a "
                                    "backslash; quote its words as for a shell");
        if (slice_is_one_of(slice_between(text, end), SHELL_OPERATORS))
            return error_set(error, "command has %s, but " NO_SHELL "write sh -c '...' around it",
                             QUOTED(slice_between(text, end)));
    }
    if (words->failed)
        return error_no_memory(error);
    if (words->len == 0 || words->data[0] == '\0')
        return error_set(error, "command names no program; give it one, or leave it out");
    return !is_assignment(words->data) ||
           error_set(error, "command starts by setting a variable, but " NO_SHELL
                            "put env in front of it");
}

/* The path is absolute, so that it holds in any folder and cannot be taken for a flag. */
static bool find_file(const struct source_request *request, struct members *members, char *path)
{
    const char *file = request->path;
    struct error *error = request->error;
    char folder[PATH_MAX] = "";
    struct stat status;

    if (members->are_parts || members->all->stamp == STAMP_PIPE)
        return error_set(error, NEEDS_ONE_FILE);
    if (members->spool.fd >= 0)
        return memcpy(path, PROGRAM_INPUT_PATH, sizeof PROGRAM_INPUT_PATH);
    if (stat(file, &status) != 0)
        return error_set(error,
                         "cannot open: %s; check the path, which with command is never a glob",
                         strerror(errno));
    members->summary.modified_at = status.st_mtim.tv_sec;
    if (file[0] != '/' && realpath(".", folder) == NULL)
        return error_transient(error, "cannot find the current folder: %s", strerror(errno));
    return snprintf(path, PATH_MAX, "%s%s%s", folder, file[0] != '/' ? "/" : "", file) < PATH_MAX ||
           error_set(error, "the path is too long; move the file");
}

/* Returns NULL when memory has run out. */
static char **list_words(const struct buf *words, char *path)
{
    char **list = calloc(slice_count(buf_slice(words), '\0') + 1, sizeof *list);
    size_t count = 0;

    for (char *word = words->data; list != NULL && word < words->data + words->len;
         word += strlen(word) + 1)
        list[count++] = path[0] != '\0' && strcmp(word, COMMAND_FILE_WORD) == 0 ? path : word;
    return list;
}

/* Without a file, the output's own hash is its version. */
static bool spool(struct stream *stream, struct members *output, struct error *error)
{
    struct window window = {.stream = stream};
    XXH3_state_t checksum;
    bool going;

    XXH3_INITSTATE(&checksum);
    XXH3_64bits_reset(&checksum);
    while ((going = window_fill(&window, WINDOW_STEP, error)) && window_peek(&window).len > 0) {
        struct slice held = window_peek(&window);

        XXH3_64bits_update(&checksum, held.data, held.len);
        if (!(going = spool_add(&output->spool, held, "the output", error)))
            break;
        window_take(&window, held.len);
    }
    window_close(&window);
    if (output->count == 0)
        output->summary =
            (struct file_summary){.modified_at = time(NULL),
                                  .version.stamp = XXH3_64bits_digest(&checksum) | STAMP_HASH_BIT};
    return going;
}

/*
 * The member's name has no extension, since neither the file's nor the program's says what is
 * printed.
 */
static bool run(const struct source_request *request, char *path, struct members *members)
{
    const struct source_command *command = &request->options->command;
    struct error *error = request->error;
    struct buf words = {0};
    struct error name;
    struct program_order order = {.folder = command->folder,
                                  .input = members->spool.fd,
                                  .missing = "install it, or give its whole path",
                                  request->timeout,
                                  request->progress};
    char **list = command_split(command->text, &words, error) ? list_words(&words, path) : NULL;
    struct stream *stream = NULL;

    progress_begin(request->progress, PHASE_FETCHING, 0);
    if ((order.words = list) == NULL)
        (void)error_no_memory(error);
    else if (spool_open(&members->spool, request->options->spooling, error))
        stream = program_start(&order, error);
    if (order.input >= 0 && order.input != members->spool.fd)
        close(order.input);
    error_format(&name, "%s%s%s's output", command->is_alone ? "" : request->path,
                 command->is_alone ? "" : ": ", command->program);

    bool good = (stream != NULL && spool(stream, members, error)) ||
                error_prefix(error, "%s%s: ", command->program,
                             list != NULL && strcmp(list[0], command->program) != 0 ? " ..." : "");
    free(list);
    buf_free(&words);
    return good && members_take_spool(members, name.text, error);
}

bool command_open(struct source_request *request, struct members *members)
{
    return run(request, (char[]){""}, members);
}

/* If we cannot open it, the command says why. */
static bool check_writers(const struct source_request *request)
{
    int fd = open(request->path, O_RDONLY | O_NONBLOCK | O_NOCTTY | O_CLOEXEC);
    bool is_whole = fd < 0 || refuse_if_being_written(request->options->writers, fd, request->path,
                                                      request->error);

    if (fd >= 0)
        close(fd);
    return is_whole;
}

bool command_filter(struct source_request *request, struct members *members)
{
    struct member file = members->all[0];
    char path[PATH_MAX];

    if (!find_file(request, members, path))
        return false;
    if (request->known != NULL && request->known->stamp == members->summary.version.stamp) {
        members->count = 0;
        return true;
    }
    return (file.spool >= 0 || check_writers(request)) && run(request, path, members) &&
           (file.spool >= 0 || stamp_of_path(file.path) == file.stamp ||
            error_set(request->error, "the file changed while the command read it; reload again"));
}
