#include "builder/intervals/flatten.h"

#include "base/buf.h"

/* A row that has begun and has not ended. */
struct open_row {
    uint128 last;
    uint32_t input; /* its position among the input's rows */
    uint32_t row;   /* and among those that are kept */
};

/*
 * Open rows with different values lie one inside the other, so they form layers. Within a layer the
 * rows have one value, and may overlap freely.
 */
struct layer {
    uint128 last; /* where its last row ends */
    uint32_t value;
    uint32_t around; /* the input row that ends first in the layers outside it, or NO_ROW */
};

struct sweep {
    const struct flatten_input *input;
    enum space space;

    /*
     * Of the open rows, the one that ends first wins. A row that wins as it opens, as a nested one
     * does, goes on the stack. Only the others need the heap.
     */
    struct buf stack, heap;
    struct buf layers; /* the innermost is the last */
    struct buf starts, winners, rows;
    uint32_t segment_count;
    uint128 latest_start;
};

#define ITEMS(type, buf) ((type *)(void *)(buf).data)
#define ITEM_COUNT(type, buf) ((buf).len / sizeof(type))
#define LAST_ITEM(type, buf) (ITEMS(type, buf) + ITEM_COUNT(type, buf) - 1)
#define APPEND(buf, item) buf_add(&(buf), (struct slice){(const char *)&(item), sizeof(item)})

static bool wins_over(const struct open_row *a, const struct open_row *b)
{
    return a->last != b->last ? a->last < b->last : a->input > b->input;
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

/* Starts a segment that the top row wins, or changes the winner if one starts there already. */
static void cut_at(struct sweep *sweep, uint128 start)
{
    uint32_t winner = top_row(sweep) != NULL ? top_row(sweep)->row : NO_ROW;
    uint32_t narrow = (uint32_t)start;
    uint64_t middle = (uint64_t)start;

    if (sweep->segment_count > 0 && start == sweep->latest_start) {
        sweep->winners.len -= MIN(sizeof winner, sweep->winners.len);
    } else {
        if (sweep->space == SPACE_IPV4)
            APPEND(sweep->starts, narrow);
        else if (sweep->space == SPACE_INTEGER)
            APPEND(sweep->starts, middle);
        else
            APPEND(sweep->starts, start);
        sweep->segment_count++;
        sweep->latest_start = start;
    }
    APPEND(sweep->winners, winner);
}

static struct layer *inner_layer(const struct sweep *sweep)
{
    return LAST_ITEM(struct layer, sweep->layers);
}

/* Ends the rows that reach no further than `limit`. */
static void close_rows(struct sweep *sweep, uint128 limit)
{
    while (top_row(sweep) != NULL && top_row(sweep)->last <= limit) {
        struct segment_row *rows = ITEMS(struct segment_row, sweep->rows);
        uint128 last = top_row(sweep)->last;

        for (; top_row(sweep) != NULL && top_row(sweep)->last == last; pop_row(sweep))
            rows[top_row(sweep)->row].last = sweep->segment_count - 1;
        if (last < space_max(sweep->space))
            cut_at(sweep, last + 1);
    }
    while (sweep->layers.len > 0 && inner_layer(sweep)->last <= limit)
        sweep->layers.len -= sizeof(struct layer);
}

/* Puts the row in a layer and returns NULL or, if it fits none, the row that it crosses. */
static const struct interval_row *join_layer(struct sweep *sweep, const struct interval_row *row)
{
    const struct interval_row *rows = sweep->input->rows;
    const struct open_row *top = top_row(sweep);
    struct layer layer = {row->last, row->value, top != NULL ? top->input : NO_ROW};
    bool joins = top != NULL && inner_layer(sweep)->value == row->value;
    uint32_t around = joins ? inner_layer(sweep)->around : layer.around;

    if (around != NO_ROW && rows[around].last < row->last)
        return &rows[around];
    if (joins)
        inner_layer(sweep)->last = MAX(inner_layer(sweep)->last, row->last);
    else
        APPEND(sweep->layers, layer);
    return NULL;
}

static bool is_shadowed(const struct sweep *sweep, const struct interval_row *row)
{
    const struct open_row *top = top_row(sweep);

    return sweep->input->first_row_wins && top != NULL && top->last >= row->last &&
           sweep->input->rows[top->input].line < row->line;
}

static bool has_failed(const struct sweep *sweep)
{
    return sweep->stack.failed || sweep->heap.failed || sweep->layers.failed ||
           sweep->starts.failed || sweep->winners.failed || sweep->rows.failed;
}

static bool run_sweep(struct sweep *sweep, struct crossing *crossing)
{
    cut_at(sweep, 0);
    for (uint32_t i = 0; i < sweep->input->count; i++) {
        const struct interval_row *row = &sweep->input->rows[i];

        if (row->first > 0)
            close_rows(sweep, row->first - 1);
        if (is_shadowed(sweep, row))
            continue;
        if ((crossing->first = join_layer(sweep, row)) != NULL) {
            crossing->second = row;
            return false;
        }
        push_row(sweep, (struct open_row){row->last, i,
                                          (uint32_t)ITEM_COUNT(struct segment_row, sweep->rows)});
        cut_at(sweep, row->first);

        struct segment_row kept = {sweep->segment_count - 1, 0, row->value};
        APPEND(sweep->rows, kept);
        if (has_failed(sweep))
            return false;
    }
    close_rows(sweep, space_max(sweep->space));
    return !has_failed(sweep);
}

static const void *move_to(struct arena *arena, struct buf *buf)
{
    void *copy = arena_alloc(arena, buf->len);

    if (copy != NULL)
        memcpy(copy, buf_slice(buf).data, buf->len);
    buf_free(buf);
    return copy;
}

/* index[cell] is the last segment that starts before the cell does. */
static void fill_index(struct segments *segments, uint32_t *index)
{
    uint32_t last = segments->count - 1;
    uint32_t segment = 0;

    segments_set_index(segments, index);
    for (uint32_t cell = 0; cell < segments->cells; cell++) {
        while (segment < last &&
               (segment_start(segments, segment + 1) - segments->low) >> segments->shift < cell)
            segment++;
        index[cell] = segment;
    }
    index[segments->cells] = last;
}

static bool keep(struct sweep *sweep, struct segments *segments, struct arena *arena)
{
    size_t index_size = (segments_index_size(sweep->segment_count) + 1) * sizeof(uint32_t);

    segments->count = sweep->segment_count;
    segments->row_count = (uint32_t)ITEM_COUNT(struct segment_row, sweep->rows);
    arena->expected = arena->used + sweep->starts.len + sweep->winners.len + sweep->rows.len +
                      index_size + 4 * CACHE_LINE;
    segments->starts = move_to(arena, &sweep->starts);
    segments->winners = move_to(arena, &sweep->winners);
    segments->rows = move_to(arena, &sweep->rows);

    uint32_t *index = arena_alloc(arena, index_size);
    if (segments->starts == NULL || segments->winners == NULL || segments->rows == NULL ||
        index == NULL)
        return false;
    fill_index(segments, index);
    return true;
}

bool flatten(const struct flatten_input *input, struct segments *segments, struct arena *arena,
             struct crossing *crossing)
{
    const struct buf huge = {.huge = true};
    struct sweep sweep = {input,          segments->space, .stack = huge,   .heap = huge,
                          .layers = huge, .starts = huge,  .winners = huge, .rows = huge};

    *crossing = (struct crossing){0};

    bool done = input->count == 0 || (run_sweep(&sweep, crossing) && keep(&sweep, segments, arena));
    buf_free(&sweep.stack);
    buf_free(&sweep.heap);
    buf_free(&sweep.layers);
    buf_free(&sweep.starts);
    buf_free(&sweep.winners);
    buf_free(&sweep.rows);
    return done;
}
