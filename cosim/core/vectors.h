/* Vectors as wide as the processor has, or a pair of narrow ones. Arithmetic goes lane by lane, so every width gives the same bits. */

#pragma once
#include <math.h>
#include <stdint.h>
#include <string.h>

#ifdef __AVX512F__
enum { LANES = 8 };
#elif defined(__AVX2__) || defined(__clang__) /* GCC would compare a pair of narrow vectors one number at a time */
enum { LANES = 4 };
#else
enum { LANES = 2 };
#endif

typedef double vec __attribute__((vector_size(8 * LANES)));
typedef int64_t mask __attribute__((vector_size(8 * LANES)));
/* For a vector that lies anywhere in an array of doubles. */
typedef double loose_vec __attribute__((vector_size(8 * LANES), aligned(8), may_alias));

#define ALL(value) ((value) - (vec){0})
#define CHOOSE(condition, a, b) ((vec)(((condition) & (mask)(a)) | (~(condition) & (mask)(b))))
#define SIZE(a) ((vec)((mask)(a) & INT64_MAX))
#define ANY(condition) any(&(condition))

static inline int any(const mask *condition) {
    int64_t found = 0;
    for (int l = 0; l < LANES; l++) found |= (*condition)[l];
    return found != 0;
}

static inline void root(vec *result, const vec *square) {
#ifdef __AVX2__
    __asm__("vsqrtpd %1, %0" : "=v"(*result) : "v"(*square));
#else
    for (int l = 0; l < LANES; l++) (*result)[l] = sqrt((*square)[l]);
#endif
}
