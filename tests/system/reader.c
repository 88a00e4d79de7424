/*
 * A user of libphfd, for what cannot be tested through Python.
 *
 * reader race FOLDER BOARD [copy]  reads a.phf and both.phf in threads and processes
 * reader steady FILE KEY           looks up for two seconds, between two marks for strace
 * reader fields FILE               prints the columns, and the rows x1 and x2 in each form
 * reader misuse FILE               makes calls that are wrong
 */
#include <dirent.h>
#include <fcntl.h>
#include <pthread.h>
#include <stdatomic.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/wait.h>
#include <time.h>
#include <unistd.h>

#include "lib/phfd.h"

#define REQUIRE(condition) \
    ((condition) ? (void)0 : (fprintf(stderr, "line %d: %s\n", __LINE__, #condition), _exit(1)))

#define KEYS 200
#define THREADS 3

#if defined __SANITIZE_ADDRESS__ || defined __SANITIZE_THREAD__
#define IS_SANITIZED true
#else
#define IS_SANITIZED false
#endif

/* The test writes the version of each reload that has answered, and at last that it is over. */
static struct board {
    atomic_int version, is_over, is_ready;
} * board;

static char names[KEYS][8];
static struct phfd_key keys[KEYS];
static struct phfd_table *plain, *layered;
static atomic_size_t allocations;

/* A value is the version, a space and the key. */
static int version_in(struct phfd_value value, size_t key)
{
    char text[32] = "";
    char *end;

    REQUIRE(value.len < sizeof text);
    memcpy(text, value.data, value.len);

    int version = (int)strtol(text, &end, 10);
    REQUIRE(strcmp(end + 1, names[key]) == 0);
    return version;
}

/* Table a has the first half of the keys. */
static void check(struct phfd_table *table, size_t count, int *latest)
{
    struct phfd_value values[KEYS];
    int results[KEYS];
    int oldest = board->version > *latest ? board->version : *latest;

    REQUIRE(phfd_get(table, keys[7].data, keys[7].len, values) == PHFD_FOUND);
    REQUIRE(version_in(values[0], 7) >= oldest);
    REQUIRE(phfd_get_many(table, keys, KEYS, values, results) == 0);
    *latest = version_in(values[0], 0);
    for (size_t i = 0; i < KEYS; i++)
        REQUIRE(i < count ? results[i] == PHFD_FOUND && version_in(values[i], i) == *latest
                          : results[i] == PHFD_MISS);
    REQUIRE(*latest >= oldest);
}

static void *read_until_over(void *unused)
{
    struct phfd_table *own[] = {phfd_dup(plain), phfd_dup(layered)};
    int latest[2] = {0};

    REQUIRE(own[0] != NULL && own[1] != NULL);
    while (!board->is_over) {
        check(own[0], KEYS / 2, &latest[0]);
        check(own[1], KEYS, &latest[1]);
        usleep(500);
    }
    phfd_close(own[0]);
    phfd_close(own[1]);
    return unused;
}

static void check_both(void)
{
    check(plain, KEYS / 2, &(int){0});
    check(layered, KEYS, &(int){0});
}

static pid_t fork_reader(bool stays)
{
    pid_t child = fork();

    REQUIRE(child >= 0);
    if (child > 0)
        return child;
    if (stays)
        read_until_over(NULL);
    check_both();
    _exit(0);
}

static void wait_for(pid_t child)
{
    int status;

    REQUIRE(waitpid(child, &status, 0) == child && status == 0);
}

static size_t count_descriptors(void)
{
    DIR *folder = opendir("/proc/self/fd");
    size_t count = 0;

    REQUIRE(folder != NULL);
    while (readdir(folder) != NULL)
        count++;
    closedir(folder);
    return count;
}

static size_t count_mappings(const char *folder)
{
    FILE *maps = fopen("/proc/self/maps", "re");
    char line[8192];
    size_t count = 0;

    REQUIRE(maps != NULL);
    while (fgets(line, sizeof line, maps) != NULL)
        count += strstr(line, folder) != NULL;
    fclose(maps);
    return count;
}

/* A sanitizer's own locks do not survive a fork among threads, so there the forks come first. */
static void race(const char *folder, const char *board_path, unsigned flags)
{
    pthread_t threads[THREADS];

    board =
        mmap(NULL, sizeof *board, PROT_READ | PROT_WRITE, MAP_SHARED, open(board_path, O_RDWR), 0);
    REQUIRE(board != MAP_FAILED && chdir(folder) == 0);

    size_t descriptors = count_descriptors();
    REQUIRE((plain = phfd_open("a.phf", flags, NULL)) != NULL);
    REQUIRE((layered = phfd_open("both.phf", flags, NULL)) != NULL);
    REQUIRE(chdir("/") == 0);
    for (size_t i = 0; i < KEYS; i++)
        keys[i] =
            (struct phfd_key){names[i], (size_t)snprintf(names[i], sizeof names[i], "k%zu", i)};

    pid_t child = fork_reader(true);
    for (size_t i = 0; i < THREADS; i++)
        REQUIRE(pthread_create(&threads[i], NULL, read_until_over, NULL) == 0);
    for (board->is_ready++; !board->is_over; usleep(5000))
        IS_SANITIZED ? check_both() : wait_for(fork_reader(false));
    for (size_t i = 0; i < THREADS; i++)
        pthread_join(threads[i], NULL);
    wait_for(child);
    check_both();
    printf("%zu mappings, %zu more descriptors, ", count_mappings(folder),
           count_descriptors() - descriptors);
    phfd_close(plain);
    phfd_close(layered);
    printf("%zu mappings once closed\n", count_mappings(folder));
}

#if !IS_SANITIZED && defined __GLIBC__
/* NOLINTBEGIN(bugprone-reserved-identifier,cert-dcl*,readability-inconsistent-*): glibc's names */
void *__libc_malloc(size_t size);
void *__libc_realloc(void *block, size_t size);
void *__libc_calloc(size_t count, size_t size);

#pragma GCC visibility push(default)
void *realloc(void *block, size_t size)
{
    allocations++;
    return __libc_realloc(block, size);
}

void *malloc(size_t size)
{
    allocations++;
    return __libc_malloc(size);
}

void *calloc(size_t count, size_t size)
{
    allocations++;
    return __libc_calloc(count, size);
}
#pragma GCC visibility pop
/* NOLINTEND(bugprone-reserved-identifier,cert-dcl*,readability-inconsistent-*) */
#endif

static void look_up(struct phfd_table *table, struct phfd_key key)
{
    struct phfd_value value;
    int result;

    REQUIRE(phfd_get(table, key.data, key.len, &value) == PHFD_FOUND);
    REQUIRE(phfd_get_many(table, &key, 1, &value, &result) == 0 && result == PHFD_FOUND);
}

static void steady(const char *path, struct phfd_key key)
{
    struct phfd_table *table = phfd_open(path, 0, NULL);

    REQUIRE(table != NULL && allocations > 0);
    look_up(table, key);

    time_t start = time(NULL);
    allocations = 0;
    getppid();
    while (time(NULL) < start + 2)
        look_up(table, key);
    look_up(table, key);
    getppid();

    size_t counted = allocations;
    printf("%zu %lld\n", counted, (long long)(time(NULL) - start));
    phfd_close(table);
}

static void misuse(const char *path)
{
    struct phfd_table *table = phfd_open(path, 0, NULL);
    struct phfd_error error;
    struct phfd_value value;
    struct phfd_key key;

    REQUIRE(table != NULL && phfd_open(NULL, 0, NULL) == NULL);
    REQUIRE(phfd_open(path, PHFD_COPY | PHFD_MAP, &error) == NULL && error.code == PHFD_BAD_CALL);
    REQUIRE(phfd_open("/", 0, &error) == NULL && error.code == PHFD_BAD_FILE);
    REQUIRE(phfd_open("/nowhere/t.phf", 0, &error) == NULL && error.code == PHFD_SYSTEM);
    REQUIRE(phfd_get(table, NULL, 0, &value) == PHFD_MISS);
    REQUIRE(phfd_get_many(table, NULL, 0, NULL, NULL) == 0);
    REQUIRE(phfd_next(table, &key, &value) == PHFD_BAD_CALL);
    puts(phfd_message(table));
    phfd_close(table);
    phfd_close(NULL);
}

static void print_value(int result, struct phfd_value value)
{
    if (result == PHFD_FOUND)
        printf(" %.*s", (int)value.len, value.data);
    else
        printf(" (%d)", result);
}

static void fields(const char *path)
{
    const struct phfd_key asked[] = {{"x1", 2}, {"x2", 2}};
    struct phfd_table *table = phfd_open(path, 0, NULL);
    struct phfd_table *price = phfd_field(table, "price");
    const struct phfd_column *columns;
    struct phfd_value values[4];
    struct phfd_row rows[2];
    int results[4];
    size_t count;

    REQUIRE(phfd_columns(table, &columns, &count) == 0);
    for (size_t i = 0; i < count; i++)
        printf("%.*s:%s ", (int)columns[i].name.len, columns[i].name.data, columns[i].type);
    REQUIRE(phfd_get_rows(table, asked, 2, rows, results) == 0 && results[1] == PHFD_MISS);
    for (size_t i = 0; i < rows[0].count; i++)
        print_value(results[0], rows[0].cells[i].value);
    REQUIRE(phfd_select(table, asked, 2, (const char *[]){"price", "note"}, 2, values, results) ==
            0);
    for (size_t i = 0; i < 4; i++)
        print_value(results[i], values[i]);
    REQUIRE(phfd_select(table, asked, 2, (const char *[]){"cost"}, 1, values, results) ==
            PHFD_NO_COLUMN);
    REQUIRE(results[1] == PHFD_NO_COLUMN && phfd_field(table, "cost") == NULL);
    REQUIRE(strstr(phfd_message(table), "its columns are 'name'") != NULL);
    phfd_close(table);

    int result = phfd_get(price, "x1", 2, values);
    print_value(result, values[0]);
    phfd_close(price);
}

int main(int argc, char **argv)
{
    REQUIRE(argc >= 3);
    if (strcmp(argv[1], "race") == 0)
        race(argv[2], argv[3], argc > 4 ? PHFD_COPY : 0);
    else if (strcmp(argv[1], "steady") == 0)
        steady(argv[2], (struct phfd_key){argv[3], strlen(argv[3])});
    else if (strcmp(argv[1], "fields") == 0)
        fields(argv[2]);
    else
        misuse(argv[2]);
    return 0;
}
