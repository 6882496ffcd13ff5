/* What a pass in lockstep adds to the components' own steps: `Copies` of places.py, and `Share.report` of share.py. */

#include "../../../core/vectors.h"

#define EACH(i, count) for (int64_t i = 0; i < (count); i++)

typedef struct {
    double *target;
    const double *source;
    const int32_t *pairs; /* of a place in the target and one in the source; none for all in turn */
    int64_t count;
} Copy;

/* The list ends with a copy that has no target. */
void copy_all(const Copy *copies) {
    for (Copy c; (c = *copies).target; copies++)
        if (c.pairs) EACH(i, c.count) c.target[c.pairs[2 * i]] = c.source[c.pairs[2 * i + 1]];
        else memcpy(c.target, c.source, c.count * sizeof(double));
}

typedef struct {
    int64_t n;
    const double *guess, *answer, *latest;
    double *weights, *residuals, *report;
} Share;

enum { WORST, MOVED, PRODUCTS };
enum { PARTS = 8 }; /* of a sum, whatever the vectors' width, so that all give the same bits */

static double dot(const double *a, const double *b, int64_t n) {
    double sums[PARTS] = {0}, sum = 0;
    int64_t i = 0;
    for (; i + PARTS <= n; i += PARTS) EACH(k, PARTS) sums[k] += a[i + k] * b[i + k];
    for (; i < n; i++) sum += a[i] * b[i];
    EACH(k, PARTS) sum += sums[k];
    return sum;
}

/* Sizes are ordered as their bits are, with NaN above all. */
static inline int64_t larger(int64_t bits, double value) {
    int64_t other;
    memcpy(&other, &value, sizeof other);
    other &= INT64_MAX;
    return other > bits ? other : bits;
}

void report(const Share *share, int count) {
    const Share s = *share;
    double *restrict residual = s.residuals + count * s.n, *restrict weights = s.weights;
    int64_t worst = 0, moved = 0;
    if (!count) EACH(i, s.n) weights[i] = 1 / (1 + fabs(s.answer[i])), moved = larger(moved, s.answer[i] - s.latest[i]);
    EACH(i, s.n) residual[i] = (s.answer[i] - s.guess[i]) * weights[i], worst = larger(worst, residual[i]);
    memcpy(s.report + WORST, &worst, sizeof worst);
    memcpy(s.report + MOVED, &moved, sizeof moved);
    EACH(k, count + 1) s.report[PRODUCTS + k] = dot(s.residuals + k * s.n, residual, s.n);
}
