#include "frame/mapped/choose.h"

#include "frame/mapped/census.h"
#include "frame/mapped/curves.h"
#include "frame/mapped/write.h"
#include "frame/table.h"

#define WHOLE_TRIAL 65536 /* numbers in a block that is its own sample */
#define TRIAL_STEPS 16

/* The most that rounding to a type moves a number, as a fraction of it. */
static double rounding_of(tjc_dtype type) {
    return type == TJC_TYPE_F32 ? 0x1p-24 : type == TJC_TYPE_F16 ? 0x1p-11 : 0x1p-53;
}

static double less(double tolerance, double rounding) { return TJC_MAX(tolerance - rounding, tolerance / 2); }

static double largest_of(const tjc_block *block) { return TJC_MAX(-block->low, block->high); }

/* A plan for an exact frame. False if no other is of use. */
static bool start_plan(const tjc_block *given, const tjc_rules *rules, tjc_plan *plan, tjc_census *census) {
    static const double none = 0;
    *plan = (tjc_plan){*given, *rules, .bottom = -__builtin_inf()};
    tjc_block *block = &plan->block;
    tjc_dtype type = tjc_number_type(&block->header);
    if (!block->header.steps || !tjc_step_numbers(&block->header) || type == TJC_TYPE_BOOL) return false;
    block->atol = &none, block->atol_step = block->atol_node = 0; /* no number is too large to be mapped */
    tjc_survey(block);
    block->atol = given->atol, block->atol_step = given->atol_step, block->atol_node = given->atol_node;
    *census = tjc_take_census(block, rules);
    /* The margin is for whoever works out ptol |value| in the values' own precision. */
    plan->rules.ptol *= 1 - (type == TJC_TYPE_F16 ? 0x1p-9 : 0x1p-20);
    if (type != (tjc_dtype)block->header.dtype && census->widest > 0) plan->rules.ptol *= 0.707106;
    if (plan->rules.ptol < TJC_MAX(rounding_of(type), 0x1p-42)) plan->rules.ptol = 0;
    bool exact_zeros = plan->rules.ptol > 0 && census->tightest == 0 && census->has_zeros;
    bool zeros = exact_zeros || (census->has_zeros && rules->zeros);
    plan->signed_zeros = exact_zeros && !rules->rising; /* a kind takes no part in rising */
    if ((rules->floor && !rules->floor_by_node && block->low == *rules->floor) || (zeros && block->low == 0))
        plan->bottom = block->low;
    plan->has_zeros = zeros && block->low != 0;
    bool near = rules->floor_by_node && census->shallowest <= TJC_MAX(census->widest, rules->ptol * largest_of(block));
    if (!near) plan->rules.floor = NULL;
    plan->map =
        (tjc_map){.rising = rules->rising, .on_floor = near, .low = block->low + 0.0, .high = block->high + 0.0};
    double loosest = TJC_MAX(census->widest, plan->rules.ptol * largest_of(block));
    return loosest >= (type > TJC_TYPE_F16 ? 1 : 0x1p-960) && (block->low < block->high || block->holes);
}

/* Single precision, if that takes little of `tolerance`. Returns what is left of it for inner numbers up to `size`. */
static double choose_type(tjc_plan *plan, double tolerance, double size) {
    bool single = size < tolerance * 0x1p17 && tolerance > 0x1p-100 && tolerance < 0x1p100;
    plan->inner_type = single ? TJC_TYPE_F32 : TJC_TYPE_F64;
    return less(tolerance,
                (size + 2 * tolerance) * rounding_of(plan->inner_type) + tjc_abs(plan->map.offset) * 0x1p-51);
}

/* What rests lies at an inner 0, which is the cheapest to code. */
static void set_offset(tjc_plan *plan, const tjc_census *census) {
    double rest = plan->map.as_depth ? 0 : plan->bottom;
    if (plan->contact == TJC_LOWERED && (plan->map.as_depth || plan->bottom == plan->block.low))
        plan->map.offset = tjc_along_curve(plan, rest - tjc_lowering(plan, census->widest, rest));
    if (!(tjc_abs(plan->map.offset) < 0x1p1010)) plan->map.offset = 0;
}

/* Under ptol its tolerance is that of nearly the smallest numbers, and those that are smaller yet are corrected. */
static tjc_plan on_line(tjc_plan plan, const tjc_census *census) {
    const tjc_block *block = &plan.block;
    double ptol = plan.rules.ptol, least = block->low > 0 ? block->low : block->high < 0 ? -block->high : 0;
    bool few_below = 2 * least < census->small && ptol * census->small > census->tightest;
    plan.tolerance = ptol * (few_below ? census->small : least), plan.share = 1;
    plan.wrapped = few_below || plan.map.rising || plan.has_zeros || tjc_plan_rests(&plan);
    if (!plan.wrapped) return plan;
    /* There is one snap, and it has one target. */
    if (plan.contact == TJC_SNAPPED && plan.has_zeros + (plan.rules.floor != NULL) + (plan.bottom == block->low) > 1)
        plan.contact = TJC_LOWERED;
    plan.map.snaps_down = plan.contact == TJC_SNAPPED && tjc_plan_rests(&plan);
    tjc_dtype type = plan.inner_type = tjc_number_type(&block->header);
    plan.copied =
        type > TJC_TYPE_F32 || block->holes || plan.signed_zeros || plan.map.as_depth || plan.contact != TJC_SNAPPED;
    if (!plan.copied) return plan;
    double tolerance = TJC_MAX(plan.tolerance, census->tightest > 0 ? census->tightest : census->widest);
    double rounded =
        ptol > 0 ? TJC_MIN(largest_of(block), tolerance / ptol) * rounding_of(type) : tjc_block_ulp(block) / 2;
    double size =
        plan.map.as_depth ? census->deepest : largest_of(block) + (plan.bottom < 0 ? 1 : 0) * largest_of(block);
    plan.share = choose_type(&plan, less(tolerance, rounded), size) / tolerance * (1 - 0x1p-20);
    plan.tolerance *= plan.share;
    if (type > TJC_TYPE_F16) plan.tolerance = TJC_MAX(plan.tolerance, 0.499);
    set_offset(&plan, census);
    return plan;
}

static tjc_plan on_curve(tjc_plan plan, const tjc_census *census, int curve) {
    const tjc_block *block = &plan.block;
    double ptol = less(plan.rules.ptol, rounding_of(tjc_number_type(&block->header)) * (1 + plan.rules.ptol));
    double tolerance = less(tjc_log2(1 + ptol), 0x1p-45), size;
    plan.contact = plan.contact == TJC_HOLLOW ? TJC_HOLLOW : TJC_LOWERED;
    plan.wrapped = plan.copied = true, plan.map.curve = curve, plan.map.knee = census->tightest / plan.rules.ptol;
    if (curve == TJC_CURVE_KNEE) {
        tolerance *= TJC_LN2, size = 2 * tjc_along_curve(&plan, largest_of(block));
        set_offset(&plan, census);
    } else {
        double high = tjc_log2(largest_of(block)), low = tjc_log2(census->smallest);
        plan.map.offset = tjc_round(high / 2 + low / 2), size = high / 2 - low / 2 + 4;
    }
    plan.tolerance = choose_type(&plan, tolerance, size);
    return plan;
}

static tjc_plan along(tjc_plan plan, const tjc_census *census, int curve) {
    return curve == TJC_CURVE_LINE ? on_line(plan, census) : on_curve(plan, census, curve);
}

/* One of the two parts of a sample: early steps on the first half of the rows, or late ones on the second. */
static tjc_plan part_of_sample(tjc_plan plan, size_t late) {
    tjc_block *block = &plan.block;
    tjc_header *header = &block->header;
    size_t steps = header->steps, numbers = tjc_step_numbers(header), rows = header->axes ? header->shape[0] : 1;
    header->steps = TJC_MIN(steps, TJC_MAX(TRIAL_STEPS, WHOLE_TRIAL / numbers));
    size_t half = rows < 16 ? rows : rows / 2, taken = 3 * header->steps > steps && half >= 16 ? half / 2 : half;
    size_t step = (steps - header->steps) * (1 + 4 * late) / 6, first = late * (rows - half) * (numbers / rows);
    header->shape[0] = taken;
    block->values = tjc_block_at(block, step, first), block->atol += step * block->atol_step + first * block->atol_node;
    if (plan.rules.floor) plan.rules.floor += first;
    return plan;
}

/* The best plan so far is the first of the list. `size` is that of its sample: 0 until there is a rival. */
typedef struct {
    tjc_shortlist *list;
    size_t size;
    int method, status;
    bool whole; /* the block is its own sample */
} contest;

static size_t size_of_sample(contest *c, const tjc_plan *plan) {
    tjc_buffer frames = {0};
    for (size_t late = 0; late < (c->whole ? 1u : 2u) && !c->status; late++) {
        tjc_plan part = c->whole ? *plan : part_of_sample(*plan, late);
        c->status = tjc_encode_plan(&part, c->method ? c->method : TJC_METHOD_FAST, &(size_t){0}, &frames);
    }
    size_t size = frames.size;
    tjc_buffer_free(&frames);
    return size;
}

/* For a thorough codec the loser stays on the list if it is close. A rival must win by `clearly` to be alone. */
static void challenge(contest *c, tjc_plan rival, double clearly) {
    tjc_plan *best = c->list->plan, loser = rival;
    if (!c->size) c->size = size_of_sample(c, best);
    size_t size = size_of_sample(c, &rival), larger = TJC_MAX(size, c->size);
    bool wins = size + size / 32 < c->size;
    if (wins) loser = *best, *best = rival, c->size = size;
    double close = c->method ? 0 : TJC_MAX(c->whole ? 2 : 1.15, wins ? clearly : 0);
    if ((double)larger < close * (double)c->size) c->list->plan[c->list->count++] = loser;
}

int tjc_choose_plans(const tjc_block *block, const tjc_rules *rules, int method, tjc_shortlist *list) {
    tjc_census census;
    tjc_plan *best = list->plan;
    list->count = 1, list->may_lower = false;
    if (!start_plan(block, rules, best, &census)) return TJC_OK;
    tjc_plan base = *best;
    contest c = {list, 0, method, TJC_OK, tjc_step_numbers(&block->header) * block->header.steps <= WHOLE_TRIAL};
    double ptol = base.rules.ptol, largest = largest_of(&base.block);
    double least = TJC_MAX(ptol * census.small, census.widest);
    /* A curve gains the bits between the largest number's bound and the tolerance of the line. */
    bool curves = ptol * largest > 2 * least || (ptol > 0 && least < 0x1p-960);
    bool line = !curves || (ptol * largest < 0x1p24 * least && least >= 0x1p-960);
    *best = along(base, &census, line ? TJC_CURVE_LINE : TJC_CURVE_EXPONENTIAL);
    if (curves && line) challenge(&c, along(base, &census, TJC_CURVE_EXPONENTIAL), census.widest > 0 ? 3 : 1.5);
    if (curves && census.tightest > ptol * census.smallest)
        challenge(&c, along(base, &census, TJC_CURVE_KNEE), best->map.curve == TJC_CURVE_LINE ? 3 : 0);
    int curve = best->map.curve;
    if (base.rules.floor && curve == TJC_CURVE_LINE && census.deepest < 0x1p1000 && method != TJC_METHOD_DELTA) {
        base.map.as_depth = true;
        challenge(&c, along(base, &census, curve), 0);
    }
    base.map.as_depth = best->map.as_depth, base.contact = TJC_LOWERED;
    list->lowered = along(base, &census, curve);
    /* The sample says little of how the codec will fill holes, so they must win in full too. */
    bool only_zeros = !base.rules.floor && (base.bottom == 0 || !tjc_plan_rests(&base));
    base.map.as_depth = false, base.contact = TJC_HOLLOW;
    if (!method && (tjc_plan_rests(&base) || base.has_zeros) && !(only_zeros && curve == TJC_CURVE_EXPONENTIAL))
        challenge(&c, along(base, &census, curve), 3);
    list->may_lower = best->map.snaps_down && !rules->rising;
    return c.status;
}
