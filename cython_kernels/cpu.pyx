"""Which vector levels this processor and its operating system can run."""

cdef extern from *:
    """
    #if defined(__x86_64__)
    #define HAS(feature) __builtin_cpu_supports(feature)
    #else
    #define HAS(feature) 0
    #endif
    #define RUNS_AVX2 (HAS("avx2") && HAS("fma") && HAS("bmi") && HAS("bmi2") && HAS("popcnt"))
    #define RUNS_AVX512 (RUNS_AVX2 && HAS("avx512f") && HAS("avx512dq") && HAS("avx512bw") && HAS("avx512vl"))
    """
    const bint RUNS_AVX2
    const bint RUNS_AVX512


def supported_levels():
    """The levels that run here, fastest first."""
    levels = [("avx512", RUNS_AVX512), ("avx2", RUNS_AVX2), ("baseline", True)]
    return [name for name, runs in levels if runs]
