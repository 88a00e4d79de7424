#include "phfctl/methods.h"

#include <inttypes.h>
#include <stdlib.h>

#include "phf/fks.h"
#include "phf/mincycle.h"
#include "phf/quotient.h"
#include "phf/recursive.h"
#include "phf/remainder.h"

/* Fixed, so that the same keys always give the same function. */
#define SEED 1

#define REMAINDER_EFFORT 1000000

static void add_item(struct buf *out, size_t position, uint64_t number)
{
    buf_printf(out, "%s%" PRIu64, position > 0 ? "," : "", number);
}

static void add_list(struct buf *out, const char *name, const uint64_t *numbers, size_t count)
{
    buf_printf(out, ",\"%s\":[", name);
    for (size_t i = 0; i < count; i++)
        add_item(out, i, numbers[i]);
    buf_add_byte(out, ']');
}

typedef void level_writer(const struct two_level *f, const struct level *level, struct buf *out);

static void add_linear(const struct two_level *f, const struct level *level, struct buf *out)
{
    struct linear linear = fks_linear_of(level, f->universe);

    buf_printf(out, "\"a\":%" PRIu64 ",\"b\":%" PRIu64, linear.a, linear.b);
}

static void add_vector(const struct two_level *f, const struct level *level, struct buf *out)
{
    size_t digit = 0;

    buf_printf(out, "\"a\":[");
    for (uint64_t rest = f->universe; rest > 0 || digit == 0; rest /= level->size, digit++)
        add_item(out, digit, fks_prime_coefficient(level, digit));
    buf_add_byte(out, ']');
}

static void take_two_level(struct two_level *f, level_writer *add_level,
                           const struct problem *problem, struct solution *solution)
{
    struct buf *out = &solution->parameters;

    add_level(f, &f->first, out);
    buf_printf(out, ",\"m\":%" PRIu64 ",\"buckets\":[", f->first.size);
    for (const struct level *bucket = f->buckets; bucket < f->buckets + f->first.size; bucket++) {
        buf_printf(out, "%s{\"keys\":%" PRIu64 ",\"offset\":%" PRIu64 ",\"m\":%" PRIu64 "%s",
                   bucket > f->buckets ? "," : "", bucket->keys, bucket->offset, bucket->size,
                   bucket->keys > 0 ? "," : "");
        if (bucket->keys > 0)
            add_level(f, bucket, out);
        buf_add_byte(out, '}');
    }
    buf_add_byte(out, ']');
    solution->size = f->size;
    for (size_t i = 0; i < problem->count; i++)
        solution->slots[i] = two_level_slot(f, problem->numbers[i]);
    two_level_free(f);
}

static enum search solve_fks(const struct problem *problem, struct solution *solution)
{
    struct two_level f;
    enum search result = fks_solve(&f, problem->numbers, problem->count, problem->largest, SEED);

    if (result != SEARCH_FOUND)
        return result;

    struct linear first = fks_linear_of(&f.first, f.universe);
    buf_printf(&solution->formula,
               "bucket = ((%" PRIu64 " * x + %" PRIu64 ") mod %" PRIu64 ") mod %" PRIu64 "\n"
               "h(x) = offset + ((a * x + b) mod p) mod m, with that bucket's offset, a, b and m\n",
               first.a, first.b, f.universe, f.first.size);
    buf_printf(&solution->parameters, "\"p\":%" PRIu64 ",", f.universe);
    take_two_level(&f, add_linear, problem, solution);
    return result;
}

static enum search solve_fks_prime(const struct problem *problem, struct solution *solution)
{
    struct two_level f;
    enum search result = fks_prime_solve(&f, problem->numbers, problem->count, SEED);

    if (result != SEARCH_FOUND)
        return result;
    buf_printf(&solution->formula,
               "bucket = (a . the digits of x in base %" PRIu64 ", lowest first) mod %" PRIu64 "\n"
               "h(x) = offset + (a . the digits of x in base m) mod m, with that bucket's offset, "
               "a and m\n",
               f.first.size, f.first.size);
    take_two_level(&f, add_vector, problem, solution);
    return result;
}

static void describe_recursive(const struct recursive *f, struct solution *solution)
{
    struct buf *formula = &solution->formula;

    for (size_t i = 0; i < f->rounds; i++)
        buf_printf(formula,
                   "x = (x mod %" PRIu64 " + %" PRIu64 " * floor(x / %" PRIu64 ")) mod %" PRIu64
                   "\n",
                   f->moduli[i], f->d[i], f->moduli[i], f->moduli[i]);
    buf_printf(&solution->parameters, "\"q\":%" PRIu64, f->q);
    add_list(&solution->parameters, "d", f->d, f->rounds);
    if (!f->affine) {
        buf_printf(formula, "h(x) = (how many c are below x) + (how many c are at most x)\n");
        add_list(&solution->parameters, "c", f->cuts, f->cut_count);
        return;
    }
    buf_printf(&solution->parameters, ",\"r\":%" PRId64, f->r);
    if (f->r < 0)
        buf_printf(formula, "h(x) = floor(x / %" PRIu64 ")\n", f->q);
    else
        buf_printf(formula, "h(x) = (x + %" PRId64 " * floor(x / %" PRIu64 ")) mod %" PRIu64 "\n",
                   f->r, f->q, f->q);
}

static enum search solve_recursive(const struct problem *problem, struct solution *solution)
{
    struct recursive f;
    uint64_t size = MAX(problem->size, problem->count);
    enum search result =
        recursive_solve(&f, problem->numbers, problem->count, problem->largest, size);

    if (result != SEARCH_FOUND)
        return result;
    describe_recursive(&f, solution);
    solution->size = size; /* the paper's m, of which the base may use only the first q or w */
    for (size_t i = 0; i < problem->count; i++)
        solution->slots[i] = recursive_slot(&f, problem->numbers[i]);
    recursive_free(&f);
    return result;
}

typedef enum search quotient_solver(struct quotient *f, const uint64_t *keys, size_t count);

static enum search solve_by_quotient(quotient_solver *solve, const struct problem *problem,
                                     struct solution *solution)
{
    uint64_t *sorted = memcpy(solution->slots, problem->numbers, problem->count * sizeof *sorted);
    struct quotient f;

    sort_numbers(sorted, problem->count);

    enum search result = solve(&f, sorted, problem->count);
    if (result != SEARCH_FOUND)
        return result;
    buf_printf(&solution->parameters, "\"N\":%" PRId64 ",\"s\":%" PRId64, f.n, f.s);
    if (solve != quotient_solve) {
        buf_printf(&solution->formula, "if w > %" PRId64 " then w = w %c %" PRId64 "\n", f.cut,
                   f.r < 0 ? '-' : '+', imaxabs(f.r));
        buf_printf(&solution->parameters, ",\"cut\":%" PRId64 ",\"r\":%" PRId64, f.cut, f.r);
    }
    buf_printf(&solution->formula, "h(w) = floor((w %c %" PRId64 ") / %" PRId64 ")\n",
               f.s < 0 ? '-' : '+', imaxabs(f.s), f.n);
    solution->size = f.size;
    for (size_t i = 0; i < problem->count; i++)
        solution->slots[i] = quotient_slot(&f, problem->numbers[i]);
    return result;
}

static enum search solve_q(const struct problem *problem, struct solution *solution)
{
    return solve_by_quotient(quotient_solve, problem, solution);
}

static enum search solve_c(const struct problem *problem, struct solution *solution)
{
    return solve_by_quotient(quotient_cut_solve, problem, solution);
}

static enum search solve_s(const struct problem *problem, struct solution *solution)
{
    return solve_by_quotient(quotient_cut_fast_solve, problem, solution);
}

static enum search solve_remainder(const struct problem *problem, struct solution *solution)
{
    struct remainder f;
    enum search result =
        remainder_solve(&f, problem->numbers, problem->count,
                        problem->size > 0 ? problem->size : UINT64_MAX, REMAINDER_EFFORT);

    if (result != SEARCH_FOUND)
        return result;
    buf_printf(&solution->formula, "h(w) = floor(((%u + w * %u) mod %u) / %u)\n", f.d, f.q, f.m,
               f.n);
    buf_printf(&solution->parameters, "\"d\":%u,\"q\":%u,\"M\":%u,\"N\":%u", f.d, f.q, f.m, f.n);
    solution->size = f.size;
    for (size_t i = 0; i < problem->count; i++)
        solution->slots[i] = remainder_slot(&f, problem->numbers[i]);
    return result;
}

static enum search solve_mincycle(const struct problem *problem, struct solution *solution)
{
    struct mincycle f;

    solution->size = MAX(problem->size, problem->count);
    if (solution->size > MINCYCLE_MAX_SIZE)
        return SEARCH_OVERFLOW;

    enum search result =
        mincycle_solve(&f, problem->words, problem->count, (uint32_t)solution->size);
    if (result != SEARCH_FOUND)
        return result;
    buf_printf(&solution->formula, "F(w) = (h0(w) + g(h1(w)) + g(h2(w))) mod %u, with %s\n", f.size,
               f.seed == 0 ? "Sager's h0, h1 and h2" : "h0, h1 and h2 from XXH3(w, seed)");
    buf_printf(&solution->parameters, "\"R\":%u,\"g\":[", f.vertices);
    for (size_t v = 0; v < f.vertices; v++)
        add_item(&solution->parameters, v, f.g[v]);
    buf_add_byte(&solution->parameters, ']');
    if (f.seed != 0)
        buf_printf(&solution->parameters, ",\"seed\":%" PRIu64, f.seed);
    for (size_t i = 0; i < problem->count; i++)
        solution->slots[i] = mincycle_slot(&f, problem->words[i]);
    mincycle_free(&f);
    return result;
}

#define QUOTIENT_LIMIT "keys must be below 2^60"

const struct method *method_at(size_t number)
{
    static const struct method methods[] = {
        {"fks", solve_fks, 1000000, .limit = "keys must be below 2^64 - 59, the last 64-bit prime"},
        {"fks-prime", solve_fks_prime, 1000000, .limit = ""},
        {"recursive", solve_recursive, 50000, .limit = "q^2 must fit 64 bits"},
        {"quotient", solve_q, 5000, .limit = QUOTIENT_LIMIT},
        {"quotient-cut", solve_c, 500, .limit = QUOTIENT_LIMIT},
        {"quotient-cut-fast", solve_s, 500, .limit = QUOTIENT_LIMIT},
        {"remainder", solve_remainder, 5000, .limit = ""},
        {"mincycle", solve_mincycle, MINCYCLE_MAX_WORDS, "the size must be at most 2^24",
         .takes_words = true},
    };

    return number < COUNT_OF(methods) ? &methods[number] : NULL;
}
