/* phfctl solve: reading and checking the keys, and printing the function. */
#include <ctype.h>
#include <inttypes.h>
#include <stdlib.h>

#include "base/log.h"
#include "phfctl/command.h"
#include "phfctl/methods.h"
#include "source/source.h"

struct job {
    const struct method *method;
    struct buf input;
    struct buf words; /* of struct slice */
    uint64_t *numbers;
    struct problem problem;
    struct solution solution;
    struct error error;
};

static void add_word(struct job *job, struct slice word)
{
    buf_add(&job->words, (struct slice){(const char *)&word, sizeof word});
}

static bool add_standard_input(struct job *job)
{
    if (job->input.data != NULL)
        return error_set(&job->error, "standard input can be read once; give - once");
    if (!source_read_text("/dev/stdin", &job->input, &job->error))
        return false;
    for (const char *at = job->input.data, *end = at + job->input.len; at < end; at++) {
        const char *start = at;

        while (at < end && !isspace((unsigned char)*at))
            at++;
        if (at > start)
            add_word(job, slice_between(start, at));
    }
    return true;
}

static bool gather_words(struct job *job, const struct invocation *invocation)
{
    struct problem *problem = &job->problem;

    for (size_t i = 1; i < invocation->count; i++) {
        if (strcmp(invocation->words[i], "-") != 0)
            add_word(job, slice_of(invocation->words[i]));
        else if (!add_standard_input(job))
            return false;
    }
    problem->words = (const void *)job->words.data;
    problem->count = job->words.len / sizeof(struct slice);
    problem->numbers = job->numbers = calloc(2 * problem->count + 1, sizeof *job->numbers);
    if (job->words.failed || job->numbers == NULL)
        return error_no_memory(&job->error);
    job->solution.slots = job->numbers + problem->count;
    return (problem->count > 0 && problem->count <= job->method->max_keys) ||
           error_set(&job->error,
                     "%s takes 1 to %zu keys, not %zu; for more, serve them with an engine",
                     job->method->name, job->method->max_keys, problem->count);
}

static bool read_number(const char *what, struct slice text, uint64_t *number, struct error *error)
{
    return slice_to_number(text, number) ||
           error_set(error, "%s %s is not an unsigned integer, or would overflow 64 bits", what,
                     QUOTED(text));
}

static bool check_numbers(struct job *job, const char *universe)
{
    struct problem *problem = &job->problem;
    uint64_t *sorted = job->solution.slots;
    uint64_t bound;

    for (size_t i = 0; i < problem->count; i++)
        if (!read_number("the key", problem->words[i], &job->numbers[i], &job->error))
            return false;
    sort_numbers(memcpy(sorted, job->numbers, problem->count * sizeof *sorted), problem->count);
    for (size_t i = 1; i < problem->count; i++)
        if (sorted[i] == sorted[i - 1])
            return error_set(&job->error, "duplicate key %" PRIu64 "; give each key once",
                             sorted[i]);
    problem->largest = sorted[problem->count - 1];
    if (universe == NULL)
        return true;
    if (!read_number("--universe", slice_of(universe), &bound, &job->error))
        return false;
    if (bound <= problem->largest)
        return error_set(&job->error,
                         "the key %" PRIu64 " is not below --universe %" PRIu64 "; raise it",
                         problem->largest, bound);
    problem->largest = bound - 1;
    return true;
}

static bool check_words(struct job *job)
{
    const struct slice *words = job->problem.words;

    for (size_t i = 0; i < job->problem.count; i++)
        for (size_t k = 0; k < i; k++)
            if (slice_equal(words[i], words[k]))
                return error_set(&job->error, "duplicate key %s; give each key once",
                                 QUOTED(words[i]));
    return true;
}

static bool check_size(struct job *job, const char *size)
{
    struct problem *problem = &job->problem;

    if (size == NULL)
        return true;
    return read_number("--size", slice_of(size), &problem->size, &job->error) &&
           (problem->size >= problem->count ||
            error_set(&job->error, "--size %s is too small for %zu keys; raise it", size,
                      problem->count));
}

static bool search(struct job *job)
{
    const char *name = job->method->name;
    enum search result = job->method->solve(&job->problem, &job->solution);
    uint64_t size = job->problem.size;

    if (result == SEARCH_NO_MEMORY || job->solution.formula.failed ||
        job->solution.parameters.failed)
        return error_no_memory(&job->error);
    if (result == SEARCH_OVERFLOW)
        return error_set(&job->error, "%s would overflow: %s", name, job->method->limit);
    if (result == SEARCH_GAVE_UP)
        return error_set(&job->error,
                         "%s found no function within its bounded search; try %sanother method",
                         name, size > 0 ? "a larger --size, " : "fewer keys, or ");
    return size == 0 || job->solution.size <= size ||
           error_set(&job->error,
                     "--size %" PRIu64 " is too small: %s needs %" PRIu64 " slots for these keys",
                     size, name, job->solution.size);
}

static void print_as_json(const struct job *job)
{
    printf("{\"method\":\"%s\",\"size\":%" PRIu64 ",\"slots\":[", job->method->name,
           job->solution.size);
    for (size_t i = 0; i < job->problem.count; i++)
        printf("%s%" PRIu64, i > 0 ? "," : "", job->solution.slots[i]);
    printf("],\"parameters\":{%.*s}}\n", (int)job->solution.parameters.len,
           job->solution.parameters.data);
}

static int compare_slots(const void *a, const void *b, void *slots)
{
    uint64_t x = ((const uint64_t *)slots)[*(const uint64_t *)a];
    uint64_t y = ((const uint64_t *)slots)[*(const uint64_t *)b];

    return (x > y) - (x < y);
}

/* One byte of the parameters, whose JSON holds only names and numbers. */
static void print_plainly(char c)
{
    if (c == ':')
        fputs(" = ", stdout);
    else if (c == ',')
        fputs(", ", stdout);
    else if (c == '{')
        fputs("\n  {", stdout);
    else if (c != '"')
        putchar(c);
}

static void print_as_text(struct job *job)
{
    const struct solution *solution = &job->solution;
    size_t count = job->problem.count;
    uint64_t *order = job->numbers; /* the numbers are no longer needed, so their array is reused */

    printf("%s: %zu keys in %" PRIu64 " slots%s\n\n%.*s\n", job->method->name, count,
           solution->size, solution->size == count ? " (minimal)" : "", (int)solution->formula.len,
           solution->formula.data);
    for (const char *at = solution->parameters.data;
         at < slice_end(buf_slice(&solution->parameters)); at++)
        print_plainly(*at);
    printf("\n\n%8s  key\n", "slot");
    for (size_t i = 0; i < count; i++)
        order[i] = i;
    qsort_r(order, count, sizeof *order, compare_slots, solution->slots);
    for (size_t i = 0; i < count; i++)
        printf("%8" PRIu64 "  %.*s\n", solution->slots[order[i]],
               (int)job->problem.words[order[i]].len, job->problem.words[order[i]].data);
}

enum exit_status run_solve(const struct invocation *invocation)
{
    struct job job = {0};

    for (size_t i = 0; (job.method = method_at(i)) != NULL; i++)
        if (strcmp(job.method->name, invocation->words[0]) == 0)
            break;
    if (job.method == NULL)
        return log_failure(EXIT_USAGE, "unknown method %s; phfctl --help lists them",
                           QUOTED(slice_of(invocation->words[0])));

    bool solved =
        gather_words(&job, invocation) &&
        (job.method->takes_words ? check_words(&job) : check_numbers(&job, invocation->universe)) &&
        check_size(&job, invocation->size) && search(&job);
    if (solved && invocation->json != NULL)
        print_as_json(&job);
    else if (solved)
        print_as_text(&job);
    buf_free(&job.input);
    buf_free(&job.words);
    buf_free(&job.solution.formula);
    buf_free(&job.solution.parameters);
    free(job.numbers);
    return solved ? EXIT_DONE : log_failure(EXIT_FAILED, "%s", job.error.text);
}
