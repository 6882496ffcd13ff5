/* Playing a tape, which is a list of operations on vectors with one lane for each unit. */

#pragma once
#include "../../core/vectors.h"

typedef const uint16_t *words;

/* Slots below `own_slots` lie in the units' own memory. The rest are scratch, which all units use in turn. */
typedef struct {
    vec *own, *scratch;
    int64_t own_slots, units;
    const vec *coming, *last_coming; /* the next units' memory, which machine code fetches into the cache meanwhile */
} Memory;

static inline vec *slot(const Memory *m, int64_t index) {
    const uintptr_t own = (uintptr_t)m->own, gap = (uintptr_t)m->scratch - (uintptr_t)(m->own + m->own_slots);
    return (vec *)(own + (gap & (m->own_slots - 1 - index) >> 63) + index * sizeof(vec)); /* with no jump to mispredict */
}

#define TRUTH(condition) ((vec)((condition) & (mask)ALL(1.0)))

/* sin(x + quarters·π/2), by Taylor's series within π/4 of a multiple of π/2. */
__attribute__((always_inline)) static inline void sine(vec *result, const vec *angle, int64_t quarters) {
    const double rounder = 0x1.8p52;
    vec x = *angle, shifted = x * 0.63661977236758134 + rounder, k = shifted - rounder;
    mask quadrant = (mask)shifted + quarters;
    vec r = x - k * 0x1.921fb544p0 - k * 0x1.0b4611a6p-34 - k * 0x1.3198a2e037073p-69, s = r * r;
    const vec s2 = s * s, s4 = s2 * s2; /* grouped as by Estrin, since all a machine's equations wait for this */
    const vec odd = (-1 / 6.0 + s * (1 / 120.0)) + s2 * (-1 / 5040.0 + s * (1 / 362880.0))
        + s4 * ((-1 / 39916800.0 + s * (1 / 6227020800.0)) - s2 * (1 / 1307674368000.0));
    const vec even = (-0.5 + s * (1 / 24.0)) + s2 * (-1 / 720.0 + s * (1 / 40320.0))
        + s4 * ((-1 / 3628800.0 + s * (1 / 479001600.0)) + s2 * (-1 / 87178291200.0 + s * (1 / 20922789888000.0)));
    vec value = CHOOSE((quadrant & 1) != 0, 1 + s * even, r + r * s * odd);
    value = CHOOSE((quadrant & 2) != 0, -value, value);
    mask far = SIZE(x) > 1e6;
    if (ANY(far))
        for (int l = 0; l < LANES; l++)
            if (far[l]) value[l] = quarters ? cos(x[l]) : sin(x[l]);
    *result = value;
}

/* Most exponents that a case gives are 0. */
static inline void power(vec *result, const vec *base, const vec *exponent, int64_t units) {
    const mask wanted = *exponent != 0;
    vec value = ALL(1.0);
    if (ANY(wanted))
        for (int l = 0; l < units; l++) value[l] = pow((*base)[l], (*exponent)[l]);
    *result = value;
}

/* In the order of OPERATIONS in graph.py. Those from SIGN on have no machine code. */
enum {
    END, ADD, SUB, MUL, DIV, NEG, MUL_ADD, MUL_SUB, SUB_MUL, SELECT, IF_ELSE_ZERO, LT, LE, EQ, NE, NOT, AND, OR,
    FMIN, FMAX, FABS, SQRT, SIGN, SIN, COS, TAN, ASIN, ACOS, ATAN, ATAN2, TANH, EXP, LOG, POW, FLOOR, MACHINE_CODE
};

#if defined(__AVX2__) && !defined(__APPLE__) /* which may end a process that runs code it has not signed */
#define HAS_MACHINE_CODE
/* It says how far it has fetched. */
typedef __attribute__((sysv_abi)) const vec *(*MachineCode)(vec *own, vec *scratch, const vec *numbers, const vec *coming);
enum { NUMBER_ONE, NUMBER_SIGN_BIT, NUMBER_OTHER_BITS, NUMBERS };
static vec numbers[NUMBERS];

static inline void call(words address, Memory *m) {
    MachineCode code;
    memcpy(&code, address, sizeof code);
    if (m->coming < m->last_coming) m->coming = code(m->own, m->scratch, numbers, m->coming);
    else code(m->own, m->scratch, numbers, m->scratch);
}
#endif

/* A tape is runs of `operation, count`, each followed by that many `target, a, b, c`, which are slots. */
#define TARGET (*slot(&m, tape[0]))
#define A (*slot(&m, tape[1]))
#define B (*slot(&m, tape[2]))
#define C (*slot(&m, tape[3]))
#define EACH(name, statement) case name: do { statement; tape += 4; } while (--count); break;
#define WIDE(name, value) EACH(name, TARGET = (value))
#define BY_LANE(name, value) EACH(name, for (int l = 0; l < m.units; l++) TARGET[l] = (value))

static void play(Memory *memory, words tape) {
    const Memory m = *memory;
    while (*tape != END) {
        int operation = *tape++, count = *tape++;
        switch (operation) {
            WIDE(ADD, A + B)
            WIDE(SUB, A - B)
            WIDE(MUL, A * B)
            WIDE(DIV, A / B)
            WIDE(NEG, -A)
            WIDE(MUL_ADD, A * B + C)
            WIDE(MUL_SUB, A * B - C)
            WIDE(SUB_MUL, C - A * B)
            WIDE(SELECT, CHOOSE(A != 0, B, C) + 0.0) /* CasADi adds the branches, which turns -0 into 0 */
            WIDE(IF_ELSE_ZERO, (vec)((A != 0) & (mask)B))
            WIDE(LT, TRUTH(A < B))
            WIDE(LE, TRUTH(A <= B))
            WIDE(EQ, TRUTH(A == B))
            WIDE(NE, TRUTH(A != B))
            WIDE(NOT, TRUTH(A == 0))
            WIDE(AND, TRUTH((A != 0) & (B != 0)))
            WIDE(OR, TRUTH((A != 0) | (B != 0)))
            WIDE(FMIN, CHOOSE((A < B) | (B != B), A, B))
            WIDE(FMAX, CHOOSE((A > B) | (B != B), A, B))
            WIDE(FABS, SIZE(A))
            WIDE(SIGN, CHOOSE(A == A, TRUTH(A > 0) - TRUTH(A < 0), A))
            EACH(SQRT, root(&TARGET, &A))
            EACH(SIN, sine(&TARGET, &A, 0))
            EACH(COS, sine(&TARGET, &A, 1))
            BY_LANE(TAN, tan(A[l]))
            BY_LANE(ASIN, asin(A[l]))
            BY_LANE(ACOS, acos(A[l]))
            BY_LANE(ATAN, atan(A[l]))
            BY_LANE(ATAN2, atan2(A[l], B[l]))
            BY_LANE(TANH, tanh(A[l]))
            BY_LANE(EXP, exp(A[l]))
            BY_LANE(LOG, log(A[l]))
            EACH(POW, power(&TARGET, &A, &B, m.units))
            BY_LANE(FLOOR, floor(A[l]))
#ifdef HAS_MACHINE_CODE
            EACH(MACHINE_CODE, call(tape, memory))
#endif
        }
    }
}

#undef TARGET
#undef A
#undef B
#undef C
#undef EACH
