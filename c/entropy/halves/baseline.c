#define TJC_WIDTH 4
#define TJC_LOOPS tjc_baseline_halves
#include "entropy/halves/band.h"
