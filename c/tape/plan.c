#include "tape/plan.h"

#include "core/simd.h"

enum { MB = 1000000, SMALLEST_TILE = 1 << 10, LARGEST_TILE = 1 << 17, SMALL_STEP = 1 << 15 };

tjc_plan tjc_make_plan(tjc_layout *layout, const tjc_sealer *sealer, size_t memory, double share) {
    tjc_tiling *tiling = &layout->tiling;
    size_t size = tjc_dtype_size((tjc_dtype)layout->dtype), raw = size;
    for (int a = 0; a < tiling->axes; a++) raw *= tiling->side[a] = tiling->shape[a];
    bool delta = !sealer->always && !sealer->fast;
    size_t appetite = sealer->always ? sealer->appetite : delta ? 2 : 0;
    size_t mb = (size_t)(share * MB);
    /* Delta rounds to a lattice itself. For the others, the rounding is noise of a seventh of the bound. */
    layout->reach = delta ? 0 : 3;

    size_t workspaces = TJC_MIN(9 * mb + 3 * raw, memory / 3);
    size_t one = TJC_MIN(workspaces, delta ? 3 * mb + raw / 4 : 9 * mb + raw / 2);
    size_t each = appetite * (size > 8 ? 2 : 1) + TJC_MAX(size, 8), fixed = sealer->fast ? TJC_MIN(3 * MB, one / 2) : 0;
    size_t values = (one - fixed) / each;
    /* The codecs of Python pay more for the edges of a tile. Those of C are bound by memory, and want long rows. */
    size_t usual = sealer->always && raw / size > SMALL_STEP ? 32 : 64;
    tjc_cut_tiles(tiling, TJC_MAX(SMALLEST_TILE, TJC_MIN(values / usual, LARGEST_TILE)), sealer->always ? 1 : 8);
    size_t tile = tjc_tile_at(tiling, 0).values;

    tjc_plan plan = {.packed = TJC_MIN(4 * mb + raw * 5 / 2, memory / 3), .appetite = appetite};
    plan.longest = TJC_MAX(1, TJC_MIN(values / tile, TJC_MAX_SEALED_STEPS));
    one = fixed + each * plan.longest * tile;
    plan.at_once = (int)TJC_MAX(1, TJC_MIN(workspaces / one, 1024));
    plan.sealed = memory - TJC_MIN(memory, plan.packed * 5 / 4 + workspaces);
    return plan;
}
