/* The vector type of the instruction set that this file is being built for. For *_lanes.c files only. */
#ifndef OSW_KERNEL_VECTOR_H
#define OSW_KERNEL_VECTOR_H

#include "kernel/row.h"

#include <math.h>
#include <stdint.h>
#include <string.h>

#if defined(OSW_BUILD_AVX512)
#include <immintrin.h>
#define OSW_PER_ISA(name) name##_avx512
enum { WIDTH = 8, HAS_FMA = 1 };
#elif defined(OSW_BUILD_AVX2)
#include <immintrin.h>
#define OSW_PER_ISA(name) name##_avx2
enum { WIDTH = 4, HAS_FMA = 1 };
#else
#define OSW_PER_ISA(name) name##_baseline
enum { WIDTH = 2, HAS_FMA = 0 };
#endif

typedef double vector __attribute__((vector_size(WIDTH * sizeof(double))));
typedef int64_t mask __attribute__((vector_size(WIDTH * sizeof(double))));

typedef struct {
    vector sine, cosine;
} sine_and_cosine;

/* Unlike memcpy, this type tells the compiler that a store changes doubles only, and no pointer or count. */
typedef double unaligned_vector __attribute__((vector_size(WIDTH * sizeof(double)), aligned(sizeof(double))));

static inline vector load(const double *from) {
    return *(const unaligned_vector *)from;
}

static inline void store(double *to, vector value) {
    *(unaligned_vector *)to = value;
}

static inline vector broadcast(double value) {
    return value - (vector){0};
}

static inline vector choose(mask condition, vector yes, vector no) {
#if defined(OSW_BUILD_AVX512)
    return (vector)_mm512_ternarylogic_epi64((__m512i)condition, (__m512i)yes, (__m512i)no, 0xca);
#elif defined(OSW_BUILD_AVX2)
    return _mm256_blendv_pd(no, yes, (__m256d)condition);
#else
    return (vector)(((mask)yes & condition) | ((mask)no & ~condition));
#endif
}

static inline vector magnitude(vector x) {
    return (vector)((mask)x & INT64_MAX);
}

static inline mask is_nan(vector x) {
    return (mask)(x != x); /* NOLINT(misc-redundant-expression) */
}

/* Both pass a NaN on. The instructions give their second operand if either is one. */
static inline vector smaller(vector a, vector b) {
#if defined(OSW_BUILD_AVX512)
    return _mm512_mask_min_pd(a, _mm512_cmp_pd_mask(a, a, _CMP_ORD_Q), a, b);
#else
    return choose((mask)(a < b) | is_nan(a), a, b);
#endif
}

static inline vector larger(vector a, vector b) {
#if defined(OSW_BUILD_AVX512)
    return _mm512_mask_max_pd(a, _mm512_cmp_pd_mask(a, a, _CMP_ORD_Q), a, b);
#else
    return choose((mask)(a > b) | is_nan(a), a, b);
#endif
}

static inline vector multiply_add(vector a, vector b, vector c) {
#if defined(OSW_BUILD_AVX512)
    return _mm512_fmadd_pd(a, b, c);
#elif defined(OSW_BUILD_AVX2)
    return _mm256_fmadd_pd(a, b, c);
#else
    return a * b + c;
#endif
}

static inline vector square_root(vector x) {
#if defined(OSW_BUILD_AVX512)
    return _mm512_sqrt_pd(x);
#elif defined(OSW_BUILD_AVX2)
    return _mm256_sqrt_pd(x);
#else
    return (vector){sqrt(x[0]), sqrt(x[1])};
#endif
}

/* One bit a lane. */
static inline uint64_t lanes_where(mask condition) {
#if defined(OSW_BUILD_AVX512)
    return _mm512_movepi64_mask((__m512i)condition);
#elif defined(OSW_BUILD_AVX2)
    return (uint64_t)_mm256_movemask_pd((__m256d)condition);
#else
    return (uint64_t)(condition[0] & 1) | (uint64_t)(condition[1] & 2);
#endif
}

#endif
