#include "source/fetch/command.h"

#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

#include "base/hash_inline.h"
#include "source/io/program.h"
#include "source/source.h"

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
static bool find_file(const struct command_order *order, char *path, struct stat *status,
                      struct error *error)
{
    char folder[PATH_MAX];

    if (order->download != NULL) {
        memcpy(path, PROGRAM_INPUT_PATH, sizeof PROGRAM_INPUT_PATH);
        return (order->download->parts == NULL && fstat(order->download->fd, status) == 0) ||
               error_set(error, "command cannot go with a folder of parts; name one file");
    }
    if (stat(order->file, status) != 0)
        return error_set(error,
                         "cannot open: %s; check the path, which with command is never a glob",
                         strerror(errno));
    if (!S_ISREG(status->st_mode))
        return error_set(error, "command cannot go with a folder of parts or a pipe; name one "
                                "regular file, or leave file out");
    if (order->file[0] != '/' && realpath(".", folder) == NULL)
        return error_transient(error, "cannot find the current folder: %s", strerror(errno));
    return (order->file[0] == '/'
                ? snprintf(path, PATH_MAX, "%s", order->file)
                : snprintf(path, PATH_MAX, "%s/%s", folder, order->file)) < PATH_MAX ||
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

static bool spool(struct stream *stream, struct download *output, struct error *error)
{
    struct window window = {.stream = stream};
    XXH3_state_t checksum;
    bool going;

    XXH3_INITSTATE(&checksum);
    XXH3_64bits_reset(&checksum);
    while ((going = window_fill(&window, WINDOW_STEP, error)) && window_peek(&window).len > 0) {
        struct slice held = window_peek(&window);

        XXH3_64bits_update(&checksum, held.data, held.len);
        if (!(going = download_add(output, held, "the output", error)))
            break;
        window_take(&window, held.len);
    }
    window_close(&window);
    output->version.stamp = XXH3_64bits_digest(&checksum) | STAMP_HASH_BIT;
    return going;
}

static bool run(const struct command_order *order, const struct buf *words, char *path,
                struct download *output, struct error *error)
{
    char **list = list_words(words, path);
    struct program_order program = {list,
                                    order->folder,
                                    NULL,
                                    order->download != NULL ? order->download->fd : -1,
                                    "install it, or give its whole path",
                                    order->timeout,
                                    order->progress};

    if (list == NULL)
        return error_no_memory(error);
    progress_begin(order->progress, PHASE_FETCHING, 0);

    struct stream *stream = program_start(&program, error);
    free(list);

    struct slice name = command_shown_name(words);
    return (stream != NULL && spool(stream, output, error)) ||
           error_prefix(error, "%.*s%s: ", (int)name.len, name.data,
                        *slice_end(name) != '\0' ? " ..." : "");
}

/* If we cannot open it, the command says why. */
static bool check_writers(const struct command_order *order, struct error *error)
{
    int fd = open(order->file, O_RDONLY | O_NONBLOCK | O_NOCTTY | O_CLOEXEC);
    bool is_whole = fd < 0 || refuse_if_being_written(order->writers, fd, order->file, error);

    if (fd >= 0)
        close(fd);
    return is_whole;
}

static bool run_on_file(const struct command_order *order, const struct buf *words,
                        struct download *output, struct error *error)
{
    struct url_version version = {0};
    char path[PATH_MAX];
    struct stat status;

    if (!find_file(order, path, &status, error) ||
        (order->download == NULL && S_ISREG(status.st_mode) && !check_writers(order, error)))
        return false;
    if (order->download != NULL)
        version = order->download->version;
    else
        version.stamp = source_look_at_file(order->file).stamp;
    if (!run(order, words, path, output, error))
        return false;
    output->version = version;
    futimens(output->fd, (struct timespec[]){status.st_mtim, status.st_mtim});
    return order->download != NULL || stamp_of_path(order->file) == stamp_of(&status) ||
           error_set(error, "the file changed while the command read it; reload again");
}

/* The name has no extension, since neither the file's nor the program's says what is printed. */
static bool name_output(struct download *output, const char *file, struct slice program,
                        struct error *error)
{
    struct buf name = {0};

    buf_printf(&name, "%s%s%.*s's output", file != NULL ? file : "", file != NULL ? ": " : "",
               (int)program.len, program.data);
    output->name = name.data;
    return !name.failed || error_no_memory(error);
}

struct download *command_run(const struct command_order *order, struct error *error)
{
    struct download *output = NULL;
    struct buf words = {0};
    bool good = command_split(order->text, &words, error) &&
                (output = download_new(order->spooling, error)) != NULL &&
                name_output(output, order->file, command_shown_name(&words), error) &&
                (order->file != NULL ? run_on_file(order, &words, output, error)
                                     : run(order, &words, (char[]){""}, output, error));

    buf_free(&words);
    if (good)
        return output;
    if (order->file != NULL)
        (void)error_in_file(error, order->file);
    download_unref(output);
    return NULL;
}
