#include <stdlib.h>

#include "base/clock.h"
#include "base/memory.h"
#include "base/threads/threads.h"
#include "source/parts/listing.h"
#include "source/parts/reading.h"
#include "table/record.h"

#define BATCH_SIZE (128 * KIB)
#define MAX_LINE_SIZE 10

/*
 * Rows of later parts wait in memory. Each thread but the first adds this much room for them, and
 * waits if it has got further ahead than that.
 */
#define ROOM_PER_THREAD (64 * MIB)
#define MIN_ROOM MIB

/* The part whose rows are being taken may always have this many batches waiting. */
#define CURRENT_BATCHES 8

#define PROGRESS_INTERVAL (100 * MILLISECOND)

struct batch {
    struct batch *next;
    size_t len, capacity;
    char rows[];
};

/* A part that is being read, or that waits to be taken. */
struct turn {
    struct part_pool *pool;
    struct progress progress;
    struct batch *filling; /* only its thread uses this */

    /* The pool's lock guards these. */
    struct batch *first, *last;
    size_t waiting;
    bool is_done;

    struct part_outcome outcome;
};

struct part_pool {
    const struct members *parts;
    const struct reader *model;
    struct reader *whole;
    struct helper helpers[MAX_BUILD_THREADS];
    size_t threads;
    uint64_t bytes_done; /* of the parts before the current one */
    struct batch *taken;

    pthread_mutex_t lock; /* guards the members below */
    pthread_cond_t has_rows, has_room;
    size_t current, next; /* the part that is being taken, and the first that no thread has */
    size_t held, room;
    struct batch *spares;
    bool is_stopping;

    size_t turn_count;
    struct turn turns[]; /* a ring */
};

static const char *shown_format(const struct source_info *info)
{
    return info->is_json_object ? "one JSON object" : info->format;
}

/* CSV and TSV are both rows of cells, and JSON Lines are like an array of records. */
static const char *family_of(const struct source_info *info)
{
    if (info->reading.columns[0] != '\0')
        return "csv";
    return strcmp(info->format, "jsonl") == 0 ? "json" : shown_format(info);
}

/* Call this at the first row, by when a format has said all that it will about matching. */
static bool fits_model(struct reader *reader)
{
    const struct source_info *own = &reader->info;
    const struct source_info *model = &reader->model->info;

    if (strcmp(family_of(own), family_of(model)) != 0)
        return reader_fail(
            reader, 1,
            "this part reads as %s, and %s as %s; set format, or name only the parts with a glob",
            shown_format(own), reader->model->path, shown_format(model));
    return (own->match == model->match && own->rules == model->rules && own->fold == model->fold &&
            own->is_cidr_table == model->is_cidr_table &&
            own->has_two_key_columns == model->has_two_key_columns) ||
           reader_fail(reader, 1,
                       "the keys of this part are matched by other rules than those of %s; make a "
                       "table of each, and join those with layers",
                       reader->model->path);
}

bool part_read(struct file_source *source, const struct members *parts, size_t number,
               struct reader pattern)
{
    const struct member *part = &parts->all[number];

    pattern.path = part->path;
    pattern.is_part = true;
    file_source_init(source, pattern);
    source->options = *pattern.options;
    source->options.folders = &source->folders;
    source->reader.options = &source->options;
    if (!folder_columns_read(&source->folders, part->path + parts->base_len))
        return error_no_memory_for(pattern.error, part->path);
    if (!file_source_open(source, part, parts->is_unpacked))
        return false;
    if (source->stamp != part->stamp)
        return error_set(pattern.error, "%s: " PARTS_HAVE_CHANGED, part->path);

    bool read = file_source_read(source, pattern.model != NULL && parts->count < cores_for_work());
    return file_source_unchanged(source, pattern.error) && read;
}

static struct turn *turn_of(const struct part_pool *pool, size_t part)
{
    return (struct turn *)&pool->turns[part % pool->turn_count];
}

static void free_batches(struct batch *batch)
{
    for (struct batch *next; batch != NULL; batch = next) {
        next = batch->next;
        free(batch);
    }
}

/* Call this with the lock held. */
static void submit(struct turn *turn)
{
    if (turn->filling == NULL)
        return;
    *(turn->first != NULL ? &turn->last->next : &turn->first) = turn->filling;
    turn->last = turn->filling;
    turn->filling = NULL;
    turn->waiting++;
}

/* The current part must go on whatever the others hold, since only that frees what they hold. */
static bool may_fill(const struct part_pool *pool, const struct turn *turn)
{
    return turn == turn_of(pool, pool->current) ? turn->waiting < CURRENT_BATCHES
                                                : pool->held < pool->room;
}

static NO_INLINE bool renew_batch(struct turn *turn, size_t row_size, struct error *error)
{
    struct part_pool *pool = turn->pool;
    size_t capacity = MAX(row_size, BATCH_SIZE);
    struct batch *batch = NULL;

    pthread_mutex_lock(&pool->lock);
    submit(turn);
    if (turn == turn_of(pool, pool->current) && turn->waiting >= CURRENT_BATCHES / 2)
        pthread_cond_signal(&pool->has_rows);
    while (!pool->is_stopping && !may_fill(pool, turn))
        pthread_cond_wait(&pool->has_room, &pool->lock);
    if (capacity == BATCH_SIZE && (batch = pool->spares) != NULL)
        pool->spares = batch->next;
    pool->held += capacity;
    pthread_mutex_unlock(&pool->lock);

    if (batch == NULL &&
        (!memory_admit(capacity) || (batch = malloc(sizeof *batch + capacity)) == NULL))
        return error_no_memory_for(error, pool->model->path);
    *batch = (struct batch){.capacity = capacity};
    turn->filling = batch;
    return !turn->progress.cancelled || error_set(error, "the load was cancelled");
}

/* What one thread reads with. */
struct thread_state {
    struct turn *turn;
    struct file_source source;
};

static bool add_row(void *context, const struct pair *pair, uint64_t line, struct error *error)
{
    struct thread_state *own = context;
    struct turn *turn = own->turn;
    size_t size = record_size(pair) + MAX_LINE_SIZE;

    if (UNLIKELY(turn->filling == NULL || turn->filling->len + size > turn->filling->capacity) &&
        ((turn->filling == NULL && !fits_model(&own->source.reader)) ||
         !renew_batch(turn, size, error)))
        return false;

    struct batch *batch = turn->filling;
    batch->len =
        (size_t)(varint_write(record_write(batch->rows + batch->len, pair), line) - batch->rows);
    return true;
}

static void read_turn(struct part_pool *pool, size_t part)
{
    struct thread_state own = {.turn = turn_of(pool, part)};
    struct part_outcome *outcome = &own.turn->outcome;
    struct reader pattern = {.options = pool->model->options,
                             .progress = &own.turn->progress,
                             .model = pool->model,
                             .sink = add_row,
                             .context = &own,
                             .error = &outcome->error};

    error_clear(&outcome->error);
    outcome->is_good = part_read(&own.source, pool->parts, part, pattern);
    if (outcome->is_good)
        outcome->summary = file_source_summary(&own.source);
    outcome->info = own.source.reader.info;
    own.source.reader.info = (struct source_info){0};
    file_source_close(&own.source);
}

static void *read_parts(void *context)
{
    struct part_pool *pool = context;

    pthread_mutex_lock(&pool->lock);
    while (!pool->is_stopping && pool->next < pool->parts->count) {
        if (pool->next == pool->current + pool->turn_count) {
            pthread_cond_wait(&pool->has_room, &pool->lock);
            continue;
        }

        size_t part = pool->next++;
        pthread_mutex_unlock(&pool->lock);
        read_turn(pool, part);
        pthread_mutex_lock(&pool->lock);
        submit(turn_of(pool, part));
        turn_of(pool, part)->is_done = true;
        pthread_cond_signal(&pool->has_rows);
    }
    pthread_mutex_unlock(&pool->lock);
    return NULL;
}

struct part_pool *part_pool_start(const struct members *parts, const struct reader *model,
                                  struct reader *whole)
{
    size_t threads = MIN(MIN(cores_for_work(), MAX_BUILD_THREADS), parts->count);
    size_t room = (threads - 1) * ROOM_PER_THREAD;
    struct part_pool *pool = calloc(1, sizeof *pool + 2 * threads * sizeof(struct turn));

    if (pool == NULL) {
        (void)error_no_memory_for(whole->error, whole->path);
        return NULL;
    }
    *pool = (struct part_pool){
        parts,
        model,
        whole,
        .lock = PTHREAD_MUTEX_INITIALIZER,
        .turn_count = 2 * threads,
        .room = MAX(memory_limit() != 0 ? MIN(room, memory_limit() / 32) : room, MIN_ROOM)};
    condition_init(&pool->has_rows);
    condition_init(&pool->has_room);
    for (size_t i = 0; i < pool->turn_count; i++)
        pool->turns[i].pool = pool;
    while (pool->threads < threads && helper_start(&pool->helpers[pool->threads], read_parts, pool))
        pool->threads++;
    if (pool->threads > 0)
        return pool;
    (void)error_transient(whole->error, "%s: cannot start a thread to read the parts", whole->path);
    part_pool_free(pool);
    return NULL;
}

/* Call this with the lock held. */
static void give_back(struct part_pool *pool)
{
    struct batch *batch = pool->taken;

    if (batch == NULL)
        return;
    pool->taken = NULL;
    pool->held -= batch->capacity;
    if (batch->capacity == BATCH_SIZE) {
        batch->next = pool->spares;
        pool->spares = batch;
    } else {
        free(batch);
    }
}

bool part_pool_take_rows(struct part_pool *pool, struct slice *rows)
{
    struct progress *progress = pool->whole->progress;
    struct turn *turn = turn_of(pool, pool->current);

    pthread_mutex_lock(&pool->lock);
    give_back(pool);
    if (turn->waiting % (CURRENT_BATCHES / 2) == 0)
        pthread_cond_broadcast(&pool->has_room);
    do {
        progress->done = pool->bytes_done + turn->progress.done;
        if (turn->first != NULL || turn->is_done)
            break;
        condition_wait_until(&pool->has_rows, &pool->lock, clock_now() + PROGRESS_INTERVAL);
    } while (!progress->cancelled);

    struct batch *batch = pool->taken = turn->first;
    if (batch != NULL) {
        turn->first = batch->next;
        turn->waiting--;
        batch->next = NULL;
    }
    pthread_mutex_unlock(&pool->lock);
    *rows = batch != NULL ? (struct slice){batch->rows, batch->len} : SLICE("");
    return !progress->cancelled ||
           error_set(pool->whole->error, "%s: the load was cancelled", pool->whole->path);
}

const struct part_outcome *part_pool_outcome(const struct part_pool *pool)
{
    return &turn_of(pool, pool->current)->outcome;
}

void part_pool_next_part(struct part_pool *pool)
{
    struct turn *turn = turn_of(pool, pool->current);

    pool->bytes_done += turn->outcome.summary.size;
    source_info_free(&turn->outcome.info);
    turn->outcome.info = (struct source_info){0};
    pthread_mutex_lock(&pool->lock);
    turn->is_done = false;
    turn->progress.done = 0;
    pool->current++;
    pthread_cond_broadcast(&pool->has_room);
    pthread_mutex_unlock(&pool->lock);
}

void part_pool_stop(struct part_pool *pool)
{
    for (size_t i = 0; i < pool->turn_count; i++)
        pool->turns[i].progress.cancelled = true;
    pthread_mutex_lock(&pool->lock);
    pool->is_stopping = true;
    pthread_cond_broadcast(&pool->has_room);
    pthread_mutex_unlock(&pool->lock);
    while (pool->threads > 0)
        helper_join(&pool->helpers[--pool->threads]);
}

void part_pool_free(struct part_pool *pool)
{
    if (pool == NULL)
        return;
    part_pool_stop(pool);
    for (size_t i = 0; i < pool->turn_count; i++) {
        free_batches(pool->turns[i].first);
        source_info_free(&pool->turns[i].outcome.info);
    }
    free_batches(pool->taken);
    free_batches(pool->spares);
    free(pool);
}
