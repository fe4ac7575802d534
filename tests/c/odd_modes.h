/* Floating-point modes that callers really have, set without the library's help. Needs glibc or MinGW, and -lm. */
#define _GNU_SOURCE
#include <fenv.h>
#include <stdint.h>

enum { USUAL, FLUSHING, UPWARD, DOWNWARD, TOWARD_ZERO, TRAPPING, MODES };

#ifdef __x86_64__
#define CONTROL() __builtin_ia32_stmxcsr()
#define FLUSH() __builtin_ia32_ldmxcsr(CONTROL() | 0x8040)
#else
#define CONTROL() __builtin_aarch64_get_fpcr()
#define FLUSH() __builtin_aarch64_set_fpcr(CONTROL() | 1 << 24)
#endif

#ifdef _WIN32
#define TRAP() __builtin_ia32_ldmxcsr(CONTROL() & ~0x680u)
#define TRAPS() 0
#else
#define TRAP() feenableexcept(FE_INVALID | FE_DIVBYZERO | FE_OVERFLOW)
#define TRAPS() fegetexcept()
#endif

/* Each mode has one flag raised, so that both clearing and raising flags show. */
void set_mode(int mode) {
    fesetenv(FE_DFL_ENV);
    feraiseexcept(mode % 2 ? FE_UNDERFLOW : FE_INEXACT);
    if (mode == FLUSHING) FLUSH();
    if (mode == UPWARD) fesetround(FE_UPWARD);
    if (mode == DOWNWARD) fesetround(FE_DOWNWARD);
    if (mode == TOWARD_ZERO) fesetround(FE_TOWARDZERO);
    if (mode == TRAPPING) TRAP();
}

/* The mode and the flags as one number. */
uint64_t get_mode(void) {
    uint64_t others = (uint64_t)(fegetround() ^ TRAPS() << 8 ^ fetestexcept(FE_ALL_EXCEPT));
    return others << 32 | CONTROL();
}
