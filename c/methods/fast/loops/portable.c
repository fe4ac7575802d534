#define TJC_WIDTH 4
#define TJC_LOOPS tjc_portable_loops
#include "methods/fast/loops/all.h"
