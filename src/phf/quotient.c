/*
 * Picture the number line cut into cells of length N. A function is perfect when every gap between
 * neighbouring keys holds a boundary. The paper's "admissible increments" J are the ways to slide
 * the boundaries so that this holds; here an increment is named by an anchor, any one boundary.
 *
 * The paper writes out the sets Delta and J. For 60-bit keys they are too large, so only what is
 * asked of them is computed: the largest member of one, and the ends of the intervals of the other.
 */
#include "phf/quotient.h"

#include <assert.h>

#include "base/compiler.h"

#define MAX_STEPS 100000000

/* Keys that share one increment: all of them, or those on one side of a cut. */
struct streak {
    const int64_t *w;
    size_t count;
    uint64_t *budget;
};

static int64_t modulo(int64_t x, int64_t n)
{
    assert(n > 0);

    int64_t rest = x % n;

    return rest < 0 ? rest + n : rest;
}

/* Q(a): j - i - 1 whole cells must fit between keys i and j. */
static int64_t upper_bound(struct streak streak, int64_t n)
{
    for (size_t i = 0; i < streak.count && spend(streak.budget, streak.count - i); i++)
        for (size_t j = i + 2; j < streak.count; j++)
            n = MIN(n, (streak.w[j] - streak.w[i] - 1) / (int64_t)(j - i - 1));
    return n;
}

/*
 * Steps Q(c2) and (c3): returns n if it has a multiple in [least, most], and otherwise the next
 * smaller number that might have one.
 */
static int64_t fit_multiple(int64_t n, int64_t least, int64_t most)
{
    if (least <= 0 || most - least + 1 >= n)
        return n;

    int64_t theta = (least + n - 1) / n;
    return theta * n <= most ? n : most / theta;
}

/* Q(c): any two gaps must hold boundaries a multiple of N apart. */
static int64_t fit_pairs(struct streak streak, int64_t n)
{
    const int64_t *w = streak.w;

    for (size_t i = 0; i + 1 < streak.count && spend(streak.budget, streak.count - i); i++)
        for (size_t j = i + 1; j + 1 < streak.count; j++)
            n = fit_multiple(n, w[j] + 1 - w[i + 1], w[j + 1] - (w[i] + 1));
    return n;
}

/*
 * Step Q(f): returns n if the anchor is admissible for it, and otherwise the next smaller number
 * for which it might be.
 */
static int64_t fit_anchor(struct streak streak, int64_t n, int64_t anchor)
{
    const int64_t *w = streak.w;

    for (size_t i = 0; i + 1 < streak.count; i++)
        n = anchor <= w[i] ? fit_multiple(n, w[i] + 1 - anchor, w[i + 1] - anchor)
                           : fit_multiple(n, anchor - w[i + 1], anchor - w[i] - 1);
    return n;
}

/*
 * Steps Q(e) to (g). Admissible boundaries can slide right until one meets a key, so it is enough
 * to try the keys as anchors.
 */
static int64_t fit_run(struct streak streak, int64_t n)
{
    int64_t best = 1;

    n = fit_pairs(streak, n);
    for (size_t i = 0; i < streak.count && best < n && spend(streak.budget, streak.count); i++) {
        int64_t fitted = fit_anchor(streak, n, streak.w[i]);

        best = MAX(best, fitted);
    }
    return best;
}

/* Q(d): the largest N up to `n` that suits both streaks, either of which may be empty. */
static int64_t largest_divisor(struct streak left, struct streak right, int64_t n)
{
    for (int64_t before = 0; n != before && *left.budget > 0;) {
        before = n;
        n = fit_run(left, n);
        if (right.count > 0)
            n = fit_run(right, n);
    }
    return n;
}

/* Q(h): the least place, within its cell, that the streak's first key can have. */
static int64_t least_offset(struct streak streak, int64_t n)
{
    int64_t least = n;

    for (size_t i = 0; i < streak.count && spend(streak.budget, streak.count); i++)
        if (modulo(streak.w[0] - streak.w[i], n) < least && fit_anchor(streak, n, streak.w[i]) == n)
            least = modulo(streak.w[0] - streak.w[i], n);
    return least;
}

/* C(h1): how soon after the streak's last key the next boundary can come. */
static int64_t least_overhang(struct streak streak, int64_t n)
{
    int64_t last = streak.w[streak.count - 1];
    int64_t least = n;

    for (size_t i = 0; i < streak.count && spend(streak.budget, streak.count); i++)
        if (modulo(streak.w[i] - last, n) + 1 < least &&
            fit_anchor(streak, n, streak.w[i] + 1) == n)
            least = modulo(streak.w[i] - last, n) + 1;
    return least;
}

static struct streak whole_run(const uint64_t *keys, size_t count, uint64_t *budget)
{
    return (struct streak){(const int64_t *)keys, count, budget};
}

/* With fewer than three keys in a streak nothing bounds N, and this is as good as any larger. */
static int64_t span_of(struct streak streak)
{
    return MAX(streak.w[streak.count - 1] - streak.w[0], 1);
}

static enum search finish(struct quotient *f, struct streak all)
{
    f->size = quotient_slot(f, (uint64_t)all.w[all.count - 1]) + 1;
    return *all.budget > 0 ? SEARCH_FOUND : SEARCH_GAVE_UP;
}

enum search quotient_solve(struct quotient *f, const uint64_t *keys, size_t count)
{
    uint64_t budget = MAX_STEPS;
    struct streak all = whole_run(keys, count, &budget);

    if (keys[count - 1] >= QUOTIENT_KEY_LIMIT)
        return SEARCH_OVERFLOW;

    int64_t n = largest_divisor(all, (struct streak){0}, upper_bound(all, span_of(all)));
    *f = (struct quotient){.n = n, .s = least_offset(all, n) - all.w[0], .cut = all.w[count - 1]};
    return finish(f, all);
}

/* The cut comes after the first t keys. */
static struct streak left_of(struct streak all, size_t t)
{
    return (struct streak){all.w, t, all.budget};
}

static struct streak right_of(struct streak all, size_t t)
{
    return (struct streak){all.w + t, all.count - t, all.budget};
}

/* C(b) */
static int64_t cut_upper_bound(struct streak all, size_t t)
{
    return upper_bound(right_of(all, t), upper_bound(left_of(all, t), span_of(all)));
}

/*
 * Step C(g). The paper says the minimum, but the bound must hold for every pair across the cut, so
 * it is the maximum.
 */
static int64_t least_gap(struct streak all, size_t t, int64_t n)
{
    int64_t left = 0;
    int64_t right = 0;

    for (size_t i = 0; i < t; i++)
        left = MAX(left, (int64_t)(t - 1 - i) * n - (all.w[t - 1] - all.w[i]));
    for (size_t j = t; j < all.count; j++)
        right = MAX(right, (int64_t)(j - t) * n - (all.w[j] - all.w[t]));
    return left + right + 1;
}

/* C(c) to (j), and S(f) to (k): the right side moves into the cell after the left side's last. */
static enum search solve_for_cut(struct quotient *f, struct streak all, size_t t)
{
    struct streak left = left_of(all, t);
    struct streak right = right_of(all, t);
    int64_t cut = all.w[t - 1];
    int64_t n = largest_divisor(left, right, cut_upper_bound(all, t));
    int64_t overhang = least_overhang(left, n);
    int64_t gap = overhang + least_offset(right, n);

    if (*all.budget == 0)
        return SEARCH_GAVE_UP;
    *f = (struct quotient){
        .n = n,
        .s = modulo(all.w[0] - (cut + overhang), n) - all.w[0],
        .cut = cut,
        .r = gap - (all.w[t] - cut),
        .least_gap = least_gap(all, t, n),
    };
    assert(gap >= f->least_gap);
    return finish(f, all);
}

enum search quotient_cut_solve(struct quotient *f, const uint64_t *keys, size_t count)
{
    uint64_t budget = MAX_STEPS;
    struct streak all = whole_run(keys, count, &budget);
    struct quotient candidate;

    if (count == 1 || keys[count - 1] >= QUOTIENT_KEY_LIMIT)
        return quotient_solve(f, keys, count);
    f->size = UINT64_MAX;
    for (size_t t = 1; t < count && f->size > count; t++) {
        if (solve_for_cut(&candidate, all, t) != SEARCH_FOUND)
            return SEARCH_GAVE_UP;
        if (candidate.size < f->size)
            *f = candidate;
    }
    return SEARCH_FOUND;
}

enum search quotient_cut_fast_solve(struct quotient *f, const uint64_t *keys, size_t count)
{
    uint64_t budget = MAX_STEPS;
    struct streak all = whole_run(keys, count, &budget);
    double shortest = 0;
    size_t best = 0;

    if (count == 1 || keys[count - 1] >= QUOTIENT_KEY_LIMIT)
        return quotient_solve(f, keys, count);
    for (size_t t = 1; t < count; t++) { /* S(b) to (e) */
        double length =
            (double)(span_of(all) - (all.w[t] - all.w[t - 1])) / (double)cut_upper_bound(all, t);

        if (best == 0 || length < shortest) {
            shortest = length;
            best = t;
        }
    }
    return solve_for_cut(f, all, best);
}
