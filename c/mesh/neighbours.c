#include "mesh/neighbours.h"

#include "core/simd.h"
#include "mesh/table.h"

#define LEAF 16
#define MOST_LISTED 96

/* A box's first child follows it. */
typedef struct {
    double low[3], high[3];
    uint32_t start, stop, second; /* second is 0 in a leaf */
} box;

static box bounds(const tjc_site *sites, size_t start, size_t stop) {
    box b = {.start = (uint32_t)start, .stop = (uint32_t)stop};
    for (int a = 0; a < 3; a++) b.low[a] = b.high[a] = sites[start].x[a];
    for (size_t i = start + 1; i < stop; i++)
        for (int a = 0; a < 3; a++)
            b.low[a] = TJC_MIN(b.low[a], sites[i].x[a]), b.high[a] = TJC_MAX(b.high[a], sites[i].x[a]);
    return b;
}

static inline void exchange(tjc_site *a, tjc_site *b) {
    tjc_site kept = *a;
    *a = *b, *b = kept;
}

/* Moves the `half` least by (coordinate, node) to the front. Random pivots change the time, never the set. */
static void select_half(tjc_site *sites, size_t count, size_t half, int axis) {
    for (size_t start = 0, stop = count; start < half && half < stop;) {
        exchange(sites + start + tjc_scramble((uintptr_t)(sites + start) + stop) % (stop - start), sites + stop - 1);
        const tjc_site pivot = sites[stop - 1];
        size_t less = start;
        for (size_t i = start; i + 1 < stop; i++) {
            bool before = (sites[i].x[axis] < pivot.x[axis]) |
                          ((sites[i].x[axis] == pivot.x[axis]) & (sites[i].node < pivot.node));
            exchange(sites + i, sites + less);
            less += before;
        }
        exchange(sites + less, sites + stop - 1);
        if (less < half) start = less + 1;
        else stop = less;
    }
}

static void divide(tjc_site *sites, size_t count) {
    if (count < 2) return;
    box b = bounds(sites, 0, count);
    int axis = 0;
    for (int a = 1; a < 3; a++)
        if (b.high[a] - b.low[a] > b.high[axis] - b.low[axis]) axis = a;
    select_half(sites, count, count / 2, axis);
    divide(sites, count / 2);
    divide(sites + count / 2, count - count / 2);
}

void tjc_order_sites(tjc_site *sites, size_t count) {
    divide(sites, count);
    for (size_t i = 0; i < count; i++) sites[i].rank = (uint32_t)i;
}

/* Sites [start, stop) have ranks in [least, beyond). Cutting where the order was cut keeps the boxes apart. */
static void add_boxes(tjc_tree *tree, size_t start, size_t stop, size_t least, size_t beyond) {
    size_t own = tree->boxes.size / sizeof(box), cut = start, middle = least + (beyond - least) / 2;
    if (stop - start <= LEAF) {
        box leaf = bounds(tree->sites, start, stop);
        tjc_put_bytes(&tree->boxes, &leaf, sizeof leaf);
        return;
    }
    for (size_t end = stop; cut < end;) {
        size_t probe = cut + (end - cut) / 2;
        if (tree->sites[probe].rank < middle) cut = probe + 1;
        else end = probe;
    }
    if (cut == start || cut == stop) {
        add_boxes(tree, start, stop, cut == start ? middle : least, cut == start ? beyond : middle);
        return;
    }
    tjc_put_bytes(&tree->boxes, &(box){.start = (uint32_t)start, .stop = (uint32_t)stop}, sizeof(box));
    add_boxes(tree, start, cut, least, middle);
    size_t second = tree->boxes.size / sizeof(box);
    add_boxes(tree, cut, stop, middle, beyond);
    if (tree->boxes.failed) return;
    box *boxes = (box *)tree->boxes.data;
    boxes[own].second = (uint32_t)second;
    for (int a = 0; a < 3; a++) {
        boxes[own].low[a] = TJC_MIN(boxes[own + 1].low[a], boxes[second].low[a]);
        boxes[own].high[a] = TJC_MAX(boxes[own + 1].high[a], boxes[second].high[a]);
    }
}

int tjc_tree_build(tjc_tree *tree, const tjc_site *sites, size_t count, size_t total) {
    tree->sites = sites;
    tree->boxes.size = 0;
    add_boxes(tree, 0, count, 0, total);
    return tjc_buffer_status(&tree->boxes);
}

TJC_INLINE double squared_distance(const double *x, const double *y) {
    double a = y[0] - x[0], b = y[1] - x[1], c = y[2] - x[2];
    return (a * a + b * b) + c * c;
}

/* Rounding is monotone, so no site in the box has a smaller computed distance. */
TJC_INLINE double box_distance(const box *b, const double *x) {
    double closest[3];
    for (int a = 0; a < 3; a++) {
        double above = TJC_MAX(x[a], b->low[a]);
        closest[a] = TJC_MIN(above, b->high[a]);
    }
    return squared_distance(x, closest);
}

TJC_INLINE bool beats(double squared, uint32_t index, const tjc_nearest *found, int position) {
    return squared <= found->squared[position] &&
           (squared < found->squared[position] || index < found->index[position]);
}

void tjc_tree_search(const tjc_tree *tree, const double *x, int wanted, tjc_nearest *out) {
    const box *boxes = (const box *)tree->boxes.data;
    struct {
        const box *box;
        double squared;
    } stack[40] = {{boxes, 0}};
    int last = wanted - 1;
    out->count = 0;
    out->squared[last] = __builtin_inf();
    for (int depth = 1; depth--;) {
        const box *b = stack[depth].box;
        if (!beats(stack[depth].squared, b->start, out, last)) continue;
        if (b->second) {
            double first = box_distance(b + 1, x), second = box_distance(boxes + b->second, x);
            int top = first <= second;
            stack[depth + top].box = b + 1, stack[depth + top].squared = first;
            stack[depth + !top].box = boxes + b->second, stack[depth + !top].squared = second;
            depth += 2;
            continue;
        }
        for (uint32_t i = b->start; i < b->stop; i++) {
            double squared = squared_distance(x, tree->sites[i].x);
            if (!beats(squared, i, out, last)) continue;
            int at = out->count < wanted ? out->count++ : last;
            for (; at && beats(squared, i, out, at - 1); at--)
                out->squared[at] = out->squared[at - 1], out->index[at] = out->index[at - 1];
            out->squared[at] = squared, out->index[at] = i;
        }
    }
}

/* Lists, in their order, the sites no further than `reach`. Returns how many, or 0 if they might not fit. */
TJC_INLINE size_t list_within(const tjc_tree *tree, const double *x, double reach, double *squared, uint32_t *index) {
    const box *boxes = (const box *)tree->boxes.data, *stack[40] = {boxes};
    size_t count = 0;
    for (int depth = 1; depth--;) {
        const box *b = stack[depth];
        if (b->second) {
            stack[depth] = boxes + b->second, depth += box_distance(boxes + b->second, x) <= reach;
            stack[depth] = b + 1, depth += box_distance(b + 1, x) <= reach;
            continue;
        }
        if (count + LEAF > MOST_LISTED) return 0;
        for (uint32_t i = b->start; i < b->stop; i++) {
            squared[count] = squared_distance(x, tree->sites[i].x), index[count] = i;
            count += squared[count] <= reach;
        }
    }
    return count;
}

/* A site's position is the number of those that beat it. Counting them has no branch to mispredict, as sorting has. */
TJC_HOT static bool search_within(const tjc_tree *tree, const double *x, int wanted, double reach, tjc_nearest *out) {
    double squared[MOST_LISTED + 4];
    uint32_t index[MOST_LISTED];
    size_t count = list_within(tree, x, reach, squared, index);
    if (count < (size_t)wanted) return false;
    memset(squared + count, 0, 4 * sizeof *squared);
    uint8_t at[MOST_LISTED];
    for (size_t i = 0; i < count; i += 4) {
        tjc_f64x4 own = *(const tjc_f64x4 *)(squared + i);
        tjc_u64x4 ahead = {0};
        for (size_t j = 0; j < i; j++) ahead -= (tjc_u64x4)(squared[j] <= own);
        for (size_t j = i; j < count; j++) ahead -= (tjc_u64x4)(squared[j] < own);
        for (size_t k = i; k < TJC_MIN(i + 4, count); k++) {
            size_t position = (size_t)ahead[k - i];
            for (size_t j = i; j < k; j++) position += squared[j] == squared[k];
            at[position] = (uint8_t)k;
        }
    }
    for (int k = 0; k < wanted; k++) out->squared[k] = squared[at[k]], out->index[k] = index[at[k]];
    out->count = wanted;
    return true;
}

void tjc_tree_search_on(const tjc_tree *tree, const double *x, int wanted, double *usual, tjc_nearest *out) {
    if (!search_within(tree, x, wanted, 1.35 * *usual, out)) tjc_tree_search(tree, x, wanted, out);
    *usual = out->squared[out->count - 1];
}
