#include "phfctl/shell/printer.h"

#include <errno.h>
#include <signal.h>
#include <stdlib.h>
#include <unistd.h>

#include "base/files/files.h"
#include "base/json.h"
#include "base/log.h"

#define FLUSH_SIZE (64 * KIB)
#define RUN_SIZE (16 * MIB)

/* In the text, the key follows its line. */
struct keyed_line {
    uint32_t start, len, key_len;
};

void printer_start(struct printer *printer)
{
    progress_begin(&printer->bar.progress, PHASE_READING, 0);
    if (!isatty(STDOUT_FILENO))
        progress_bar_start(&printer->bar);
}

/* The signal is ignored for the sake of the daemon's socket, so it is raised by hand. */
static bool print(struct printer *printer, struct buf *text)
{
    bool printed = !text->failed && write_all(STDOUT_FILENO, buf_slice(text));
    int cause = text->failed ? ENOMEM : errno;

    text->len = 0;
    if (printed)
        return true;
    progress_bar_stop(&printer->bar);
    if (cause == EPIPE) {
        signal(SIGPIPE, SIG_DFL);
        raise(SIGPIPE);
    }
    log_error("cannot write the output: %s", strerror(cause));
    buf_free(text);
    printer->has_failed = true;
    return false;
}

static struct slice text_of(const struct keyed_line *line, const char *text)
{
    return (struct slice){text + line->start, line->len};
}

static struct slice key_of(const struct keyed_line *line, const char *text)
{
    return (struct slice){text + line->start + line->len, line->key_len};
}

static int compare_keys(const void *a, const void *b, void *text)
{
    return slice_compare(key_of(a, text), key_of(b, text));
}

static bool print_sorted(struct printer *printer)
{
    struct keyed_line *lines = (void *)printer->keys.data;
    size_t count = printer->keys.len / sizeof *lines;
    struct buf out = {.failed = printer->text.failed || printer->keys.failed};
    bool good = !out.failed || print(printer, &out);

    if (good)
        qsort_r(lines, count, sizeof *lines, compare_keys, printer->text.data);
    for (size_t i = 0; good && i < count; i++) {
        buf_add(&out, text_of(&lines[i], buf_slice(&printer->text).data));
        good = (out.len < FLUSH_SIZE && i + 1 < count) || print(printer, &out);
    }
    buf_free(&out);
    buf_free(&printer->keys);
    buf_free(&printer->text);
    printer->line_start = 0;
    return good;
}

bool printer_flush(struct printer *printer)
{
    return printer->keys.len > 0 || printer->keys.failed ? print_sorted(printer)
                                                         : print(printer, &printer->text);
}

bool printer_end_line(struct printer *printer)
{
    return printer->text.len < FLUSH_SIZE || printer_flush(printer);
}

bool printer_end_sorted_line(struct printer *printer, struct slice key)
{
    struct keyed_line line = {(uint32_t)printer->line_start,
                              (uint32_t)(printer->text.len - printer->line_start),
                              (uint32_t)key.len};

    buf_add(&printer->text, key);
    buf_add(&printer->keys, (struct slice){(const char *)&line, sizeof line});
    printer->line_start = printer->text.len;
    return (printer->text.len < RUN_SIZE && !printer->text.failed) || printer_flush(printer);
}

bool printer_finish(struct printer *printer)
{
    printer_flush(printer);
    progress_bar_stop(&printer->bar);
    buf_free(&printer->text);
    return !printer->has_failed;
}

void add_value_member(struct buf *out, struct slice name, struct slice value, bool json)
{
    if (!json) {
        json_add_member(out, name, value);
        return;
    }
    buf_add_byte(out, '"');
    buf_add(out, name);
    buf_add(out, SLICE("\":"));
    buf_add(out, value);
}

void add_json_line(struct buf *out, const struct pair *row)
{
    buf_add_byte(out, '{');
    json_add_member(out, SLICE("key"), row->key);
    buf_add_byte(out, ',');
    add_value_member(out, SLICE("value"), row->value, row->json);
    buf_add(out, SLICE("}\n"));
}
