#include "kernel/isa.h"

#include "base/text.h"

#include <stdlib.h>

static osw_isa_level best_level(void) {
#if defined(__x86_64__)
    if (__builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma"))
        return __builtin_cpu_supports("avx512f") && __builtin_cpu_supports("avx512dq") &&
                       __builtin_cpu_supports("avx512vl") && __builtin_cpu_supports("avx512bw")
                   ? OSW_AVX512
                   : OSW_AVX2;
#endif
    return OSW_BASELINE;
}

const osw_isa *osw_isa_select(void) {
    static const char *const names[] = {"baseline", "avx2", "avx512", NULL};
    const char *cap = getenv("OSCSWEEP_ISA");
    int level = (int)best_level(), capped = cap ? osw_find_word(names, cap) : -1;
    if (capped >= 0 && capped < level)
        level = capped;
    return OSW_FOR_ISA(level, osw_isa);
}
