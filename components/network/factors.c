/* Factorising a sparse matrix again, in a known order and into a known pattern. factors.py lays these out. */

#include <math.h>
#include <stdint.h>

typedef struct {
    double re, im;
} phasor;

/* By columns, with rising rows: so a lower triangle's column starts with its diagonal, and an upper one's ends so. */
typedef struct {
    const int32_t *starts, *rows;
    phasor *values;
} Matrix;

static inline phasor times(phasor a, phasor b) {
    return (phasor){a.re * b.re - a.im * b.im, a.re * b.im + a.im * b.re};
}

static inline double size(phasor a) { return fabs(a.re) + fabs(a.im); }

static inline phasor inverse(phasor a) {
    const double square = a.re * a.re + a.im * a.im;
    return (phasor){a.re / square, -a.im / square};
}

static inline void subtract(phasor *x, const Matrix *m, int32_t first, int32_t end, phasor factor) {
    for (int32_t p = first; p < end; p++) {
        const phasor product = times(m->values[p], factor);
        x[m->rows[p]].re -= product.re;
        x[m->rows[p]].im -= product.im;
    }
}

/* The pattern of U for a symmetric pattern: column j has the paths from its own rows up the elimination tree
 * (Liu, 1990). Its rows come in no order. Without `rows` it only counts them. */
void fill_in(int64_t n, const Matrix *a, int32_t *starts, int32_t *rows, int32_t *parent, int32_t *seen) {
    int32_t count = starts[0] = 0;
    for (int32_t j = 0; j < n; starts[++j] = count) {
        parent[j] = -1, seen[j] = j;
        for (int32_t p = a->starts[j]; p < a->starts[j + 1]; p++)
            for (int32_t i = a->rows[p]; i < j && seen[i] != j; i = parent[i]) {
                if (parent[i] < 0) parent[i] = j;
                seen[i] = j;
                if (rows) rows[count] = i;
                count++;
            }
        if (rows) rows[count] = j;
        count++;
    }
}

/* Column by column, with `x` all zero. Gives 0 if a pivot is too small beside its column, before or after elimination. */
int refactorise(int64_t n, const Matrix *a, const Matrix *l, const Matrix *u, phasor *x, double pivoting, double cancelling) {
    for (int32_t j = 0; j < n; j++) {
        double given = 0;
        for (int32_t p = a->starts[j]; p < a->starts[j + 1]; p++) {
            x[a->rows[p]] = a->values[p];
            if (size(a->values[p]) > given) given = size(a->values[p]);
        }
        for (int32_t p = u->starts[j]; p < u->starts[j + 1]; p++) {
            const int32_t k = u->rows[p];
            u->values[p] = x[k];
            x[k] = (phasor){0, 0};
            if (k < j) subtract(x, l, l->starts[k] + 1, l->starts[k + 1], u->values[p]);
        }
        const phasor pivot = u->values[u->starts[j + 1] - 1], scale = inverse(pivot);
        if (!(size(pivot) > cancelling * given && size(scale) > 0 && size(scale) < INFINITY)) return 0;
        l->values[l->starts[j]] = (phasor){1, 0};
        for (int32_t p = l->starts[j] + 1; p < l->starts[j + 1]; p++) {
            if (!(size(pivot) >= pivoting * size(x[l->rows[p]]))) return 0;
            l->values[p] = times(x[l->rows[p]], scale);
            x[l->rows[p]] = (phasor){0, 0};
        }
    }
    return 1;
}

/* In place, for `count` right sides that lie one after another. */
void substitute(int64_t n, const Matrix *l, const Matrix *u, phasor *x, int64_t count) {
    for (; count--; x += n) {
        for (int32_t j = 0; j < n; j++) subtract(x, l, l->starts[j] + 1, l->starts[j + 1], x[j]);
        for (int32_t j = n - 1; j >= 0; j--) {
            x[j] = times(x[j], inverse(u->values[u->starts[j + 1] - 1]));
            subtract(x, u, u->starts[j], u->starts[j + 1] - 1, x[j]);
        }
    }
}
