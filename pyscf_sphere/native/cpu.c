#include <stdint.h>

/* How many of "generic", "avx2" and "avx512", in that order, this processor can run. */
int64_t instruction_sets(void)
{
#if defined(__x86_64__)
    __builtin_cpu_init();
    if (__builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma"))
        return __builtin_cpu_supports("avx512f") ? 3 : 2;
#endif
    return 1;
}
