/* Which instruction sets may run. The compiler's builtin asks both CPUID and, through XGETBV, the operating system. */
#ifndef FASTRANK_CPU_H
#define FASTRANK_CPU_H

#if defined(__GNUC__) && defined(__x86_64__)
#define runs_avx2() (__builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma"))
#define runs_avx512() \
    (runs_avx2() && __builtin_cpu_supports("avx512f") && __builtin_cpu_supports("avx512dq") && \
     __builtin_cpu_supports("avx512vl"))
#else
#define runs_avx2() 0
#define runs_avx512() 0
#endif

#endif
