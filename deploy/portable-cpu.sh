#!/bin/sh
# Runs a command with Numba aimed at a family of processors.
#
# Numba keys compiled kernels by the exact processor, so an image built on one machine would compile them again on
# every other. x86-64-v3 (AVX2 and FMA) covers the servers of the last decade; anything else gets its baseline.
if [ -z "${NUMBA_CPU_NAME:-}" ]; then
    if grep -qw avx2 /proc/cpuinfo && grep -qw fma /proc/cpuinfo && grep -qw bmi2 /proc/cpuinfo; then
        NUMBA_CPU_NAME=x86-64-v3
    else
        NUMBA_CPU_NAME=generic
    fi
    export NUMBA_CPU_NAME NUMBA_CPU_FEATURES=
fi
exec "$@"
