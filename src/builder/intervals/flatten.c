#include "builder/intervals/flatten.h"

#include <sys/mman.h>

#include "base/memory.h"

/* A row that has begun and has not ended. */
struct open_row {
    struct interval_row row;
    uint32_t number; /* among those that are kept */
};

/*
 * Open rows with different values lie one inside the other, so they form layers. Within a layer the
 * rows have one value, and may overlap freely.
 */
struct layer {
    uint128 last; /* where its last row ends */
    uint32_t value;
    struct interval_row around; /* the row that ends first in the layers outside it, if any */
};

struct sweep {
    struct flatten_input input;
    enum space space;

    /*
     * Of the open rows, the one that ends first wins. A row that wins as it opens, as a nested one
     * does, goes on the stack. Only the others need the heap.
     */
    struct buf stack, heap;
    struct buf layers; /* the innermost is the last */
    struct buf arrays[SEGMENT_ARRAYS];
    uint32_t segment_count;
    uint128 latest_start;
    bool is_latest_claimed; /* the latest segment is the first of a row */
};

#define ITEMS(type, buf) ((type *)(void *)(buf).data)
#define ITEM_COUNT(type, buf) ((buf).len / sizeof(type))
#define LAST_ITEM(type, buf) (ITEMS(type, buf) + ITEM_COUNT(type, buf) - 1)
#define APPEND(buf, item) buf_add(&(buf), (struct slice){(const char *)&(item), sizeof(item)})

static bool wins_over(const struct open_row *a, const struct open_row *b)
{
    return a->row.last != b->row.last ? a->row.last < b->row.last : a->number > b->number;
}

static const struct open_row *top_row(const struct sweep *sweep)
{
    const struct open_row *heap = sweep->heap.len > 0 ? ITEMS(struct open_row, sweep->heap) : NULL;

    if (sweep->stack.len == 0)
        return heap;

    const struct open_row *stack = LAST_ITEM(struct open_row, sweep->stack);
    return heap == NULL || wins_over(stack, heap) ? stack : heap;
}

static void push_row(struct sweep *sweep, struct open_row row)
{
    size_t at = ITEM_COUNT(struct open_row, sweep->heap);

    if (sweep->stack.len == 0 || wins_over(&row, LAST_ITEM(struct open_row, sweep->stack))) {
        APPEND(sweep->stack, row);
        return;
    }
    APPEND(sweep->heap, row);
    if (sweep->heap.failed)
        return;

    struct open_row *heap = ITEMS(struct open_row, sweep->heap);
    for (; at > 0 && wins_over(&row, &heap[(at - 1) / 2]); at = (at - 1) / 2)
        heap[at] = heap[(at - 1) / 2];
    heap[at] = row;
}

static void pop_row(struct sweep *sweep)
{
    struct open_row *heap = ITEMS(struct open_row, sweep->heap);
    size_t count = ITEM_COUNT(struct open_row, sweep->heap) - 1;
    size_t at = 0;

    if (top_row(sweep) != heap) {
        sweep->stack.len -= sizeof *heap;
        return;
    }
    sweep->heap.len -= sizeof *heap;
    for (size_t child; (child = 2 * at + 1) < count; at = child) {
        child += child + 1 < count && wins_over(&heap[child + 1], &heap[child]);
        if (!wins_over(&heap[child], &heap[count]))
            break;
        heap[at] = heap[child];
    }
    heap[at] = heap[count];
}

/* A segment that starts here already is replaced, unless it is a row's first. */
static void add_segment(struct sweep *sweep, uint128 start, const struct open_row *winner)
{
    uint32_t number = winner != NULL ? winner->number : NO_ROW;
    uint32_t value = winner != NULL ? winner->row.value : NO_VALUE;
    int64_t key = tree_key(start, sweep->space);
    int32_t narrow = (int32_t)key;
    uint64_t low = (uint64_t)start;
    struct buf *arrays = sweep->arrays;

    if (sweep->segment_count > 0 && start == sweep->latest_start && !sweep->is_latest_claimed) {
        arrays[SEGMENT_VALUES].len -= MIN(sizeof value, arrays[SEGMENT_VALUES].len);
        arrays[SEGMENT_WINNERS].len -= MIN(sizeof number, arrays[SEGMENT_WINNERS].len);
    } else {
        if (sweep->space == SPACE_IPV4)
            APPEND(arrays[SEGMENT_TREE], narrow);
        else
            APPEND(arrays[SEGMENT_TREE], key);
        if (sweep->space == SPACE_IPV6)
            APPEND(arrays[SEGMENT_LOWS], low);
        sweep->segment_count++;
        sweep->latest_start = start;
    }
    sweep->is_latest_claimed = false;
    APPEND(arrays[SEGMENT_VALUES], value);
    APPEND(arrays[SEGMENT_WINNERS], number);
}

static struct layer *inner_layer(const struct sweep *sweep)
{
    return LAST_ITEM(struct layer, sweep->layers);
}

/* Ends the rows that reach no further than `limit`. */
static void close_rows(struct sweep *sweep, uint128 limit)
{
    while (top_row(sweep) != NULL && top_row(sweep)->row.last <= limit) {
        struct segment_row *rows = ITEMS(struct segment_row, sweep->arrays[SEGMENT_ROWS]);
        uint128 last = top_row(sweep)->row.last;

        for (; top_row(sweep) != NULL && top_row(sweep)->row.last == last; pop_row(sweep))
            rows[top_row(sweep)->number].last = sweep->segment_count - 1;
        if (last < space_max(sweep->space))
            add_segment(sweep, last + 1, top_row(sweep));
    }
    while (sweep->layers.len > 0 && inner_layer(sweep)->last <= limit)
        sweep->layers.len -= sizeof(struct layer);
}

/* Puts the row in a layer or, if it fits none, returns false with the row that it crosses. */
static bool join_layer(struct sweep *sweep, const struct interval_row *row,
                       struct crossing *crossing)
{
    const struct open_row *top = top_row(sweep);
    struct layer layer = {row->last, row->value,
                          top != NULL ? top->row : (struct interval_row){.last = ~(uint128)0}};
    bool joins = top != NULL && inner_layer(sweep)->value == row->value;
    const struct interval_row *around = joins ? &inner_layer(sweep)->around : &layer.around;

    if (around->last < row->last) {
        *crossing = (struct crossing){true, *around, *row};
        return false;
    }
    if (joins)
        inner_layer(sweep)->last = MAX(inner_layer(sweep)->last, row->last);
    else
        APPEND(sweep->layers, layer);
    return true;
}

static bool is_shadowed(const struct sweep *sweep, const struct interval_row *row)
{
    const struct open_row *top = top_row(sweep);

    return sweep->input.first_row_wins && top != NULL && top->row.last >= row->last &&
           top->row.line < row->line;
}

static bool has_failed(const struct sweep *sweep)
{
    bool failed = sweep->stack.failed || sweep->heap.failed || sweep->layers.failed;

    for (size_t i = 0; i < SEGMENT_ARRAYS; i++)
        failed |= sweep->arrays[i].failed;
    return failed;
}

static void open_row(struct sweep *sweep, const struct interval_row *row)
{
    struct buf *rows = &sweep->arrays[SEGMENT_ROWS];
    struct open_row open = {*row, (uint32_t)ITEM_COUNT(struct segment_row, *rows)};

    push_row(sweep, open);
    add_segment(sweep, row->first, &open);
    sweep->is_latest_claimed = true;

    struct segment_row kept = {sweep->segment_count - 1, 0};
    APPEND(*rows, kept);
    if (top_row(sweep) != NULL && top_row(sweep)->number != open.number)
        add_segment(sweep, row->first, top_row(sweep));
}

/* Gives back the huge pages that lie wholly between the two, and returns where those end. */
static char *give_back(char *start, char *end)
{
    char *first = start + -(uintptr_t)start % HUGE_PAGE;
    size_t size = end > first ? (size_t)(end - first) / HUGE_PAGE * HUGE_PAGE : 0;

    return size > 0 && madvise(first, size, MADV_DONTNEED) == 0 ? first + size : start;
}

static bool run_sweep(struct sweep *sweep, struct crossing *crossing)
{
    struct rows rows = sweep->input.rows;
    char *held = rows.data;

    add_segment(sweep, 0, NULL);
    for (size_t i = 0; i < rows.count; i++) {
        struct interval_row row = row_at(rows, i);

        held = give_back(held, rows_between(rows, i, i).data);
        if (row.first > 0)
            close_rows(sweep, row.first - 1);
        if (is_shadowed(sweep, &row))
            continue;
        if (!join_layer(sweep, &row, crossing))
            return false;
        open_row(sweep, &row);
        if (has_failed(sweep))
            return false;
    }
    close_rows(sweep, space_max(sweep->space));
    return !has_failed(sweep);
}

char *move_to_arena(struct arena *arena, struct buf *buf, size_t size)
{
    char *held = buf->data;
    size_t done = 0;

    arena->expected = MAX(arena->expected, arena->used + size + CACHE_LINE);

    char *block = arena_alloc(arena, size);
    while (block != NULL && done < buf->len) {
        size_t len = MIN(buf->len - done, HUGE_PAGE);

        memcpy(block + done, buf->data + done, len);
        held = give_back(held, buf->data + (done += len));
    }
    buf_free(buf);
    return block;
}

static bool keep(struct sweep *sweep, struct segments *segments, struct arena *arena)
{
    size_t tree_size = segments_tree_size(sweep->space, sweep->segment_count);
    size_t row_count = ITEM_COUNT(struct segment_row, sweep->arrays[SEGMENT_ROWS]);
    void *arrays[SEGMENT_ARRAYS];

    arena->expected = arena->used + tree_size;
    for (size_t i = SEGMENT_TREE + 1; i < SEGMENT_ARRAYS; i++)
        arena->expected += sweep->arrays[i].len + CACHE_LINE;
    for (size_t i = 0; i < SEGMENT_ARRAYS; i++)
        if ((arrays[i] = move_to_arena(arena, &sweep->arrays[i],
                                       i == SEGMENT_TREE ? tree_size : sweep->arrays[i].len)) ==
            NULL)
            return false;
    *segments = (struct segments){
        sweep->space,           sweep->segment_count,    .lows = arrays[SEGMENT_LOWS],
        arrays[SEGMENT_VALUES], arrays[SEGMENT_WINNERS], (uint32_t)row_count,
        arrays[SEGMENT_ROWS]};
    segments_grow_tree(segments, arrays[SEGMENT_TREE]);
    return true;
}

bool flatten(struct flatten_input input, struct segments *segments, struct arena *arena,
             struct crossing *crossing)
{
    const struct buf huge = {.huge = true};
    struct sweep sweep = {
        input, input.rows.space, huge, huge, huge, .arrays = {huge, huge, huge, huge, huge}};

    *crossing = (struct crossing){0};
    segments->space = input.rows.space;

    bool done =
        input.rows.count == 0 || (run_sweep(&sweep, crossing) && keep(&sweep, segments, arena));
    buf_free(&sweep.stack);
    buf_free(&sweep.heap);
    buf_free(&sweep.layers);
    for (size_t i = 0; i < SEGMENT_ARRAYS; i++)
        buf_free(&sweep.arrays[i]);
    return done;
}
