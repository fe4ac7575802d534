#include "core/float_mode.h"

/* Writing a control register is slow and reading one is not, so each is written only if it has to change. */

#if defined(__x86_64__) && !defined(TJC_USE_FENV)

/* Our own arithmetic is all SSE. The C library, which NumPy calls, also rounds and raises by the x87 unit. */
enum { SSE, X87_CONTROL, X87_FLAGS };
enum { SSE_DEFAULT = 0x1F80, SSE_FLAG_BITS = 0x3F, X87_FLAG_BITS = 0xFF };
#ifdef _WIN32
enum { X87_DEFAULT = 0x027F }; /* with the precision of a double */
#else
enum { X87_DEFAULT = 0x037F };
#endif

static tjc_float_mode current(void) {
    uint32_t sse;
    uint16_t control, status;
    __asm__ volatile("stmxcsr %0; fnstcw %1; fnstsw %2" : "=m"(sse), "=m"(control), "=m"(status));
    return (tjc_float_mode){{sse, control, status & X87_FLAG_BITS}};
}

static void change(const tjc_float_mode *now, uint32_t sse, uint16_t control, uint16_t flags) {
    if (now->words[SSE] != sse) __asm__ volatile("ldmxcsr %0" : : "m"(sse));
    if (now->words[X87_CONTROL] == control && now->words[X87_FLAGS] == flags) return;
    uint16_t environment[14]; /* the control word is at 0 and the status word at 2 */
    __asm__ volatile("fnstenv %0" : "=m"(environment));
    environment[0] = control, environment[2] = (uint16_t)((environment[2] & ~X87_FLAG_BITS) | flags);
    __asm__ volatile("fldenv %0" : : "m"(environment));
}

void tjc_float_mode_enter(tjc_float_mode *callers) {
    *callers = current();
    const uint64_t *had = callers->words;
    change(callers, SSE_DEFAULT | (had[SSE] & SSE_FLAG_BITS), X87_DEFAULT, (uint16_t)had[X87_FLAGS]);
}

void tjc_float_mode_leave(const tjc_float_mode *callers) {
    tjc_float_mode now = current();
    const uint64_t *had = callers->words;
    change(&now, (uint32_t)had[SSE], (uint16_t)had[X87_CONTROL], (uint16_t)had[X87_FLAGS]);
}

#elif defined(__aarch64__) && !defined(TJC_USE_FENV)

enum { CONTROL, FLAGS }; /* FPCR, whose default is 0, and FPSR */

void tjc_float_mode_enter(tjc_float_mode *callers) {
    __asm__ volatile("mrs %0, fpcr\n\tmrs %1, fpsr" : "=r"(callers->words[CONTROL]), "=r"(callers->words[FLAGS]));
    if (callers->words[CONTROL]) __asm__ volatile("msr fpcr, xzr");
}

void tjc_float_mode_leave(const tjc_float_mode *callers) {
    uint64_t control, flags;
    __asm__ volatile("mrs %0, fpcr\n\tmrs %1, fpsr" : "=r"(control), "=r"(flags));
    if (control != callers->words[CONTROL]) __asm__ volatile("msr fpcr, %0" : : "r"(callers->words[CONTROL]));
    if (flags != callers->words[FLAGS]) __asm__ volatile("msr fpsr, %0" : : "r"(callers->words[FLAGS]));
}

#else

#include <fenv.h>

_Static_assert(sizeof(fenv_t) <= sizeof(tjc_float_mode), "tjc_float_mode has no room for this machine's fenv_t");

void tjc_float_mode_enter(tjc_float_mode *callers) {
    fegetenv((fenv_t *)callers);
    fesetenv(FE_DFL_ENV);
}

void tjc_float_mode_leave(const tjc_float_mode *callers) { fesetenv((const fenv_t *)callers); }

#endif
