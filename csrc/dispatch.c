/* Finds the paths that this CPU can run. */
#include "kernels.h"

const yearclass_path *yearclass_available_path(int index) {
#ifdef YEARCLASS_X86_PATHS
    /* These also check that the operating system saves the wide registers. */
    int has_avx2 = __builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma");
    if (has_avx2 && __builtin_cpu_supports("avx512f") && index-- == 0) return &yearclass_avx512;
    if (has_avx2 && index-- == 0) return &yearclass_avx2;
#endif
    return index == 0 ? &yearclass_portable : NULL;
}
