/* The network's step and its meters: solver.py and meters.py, on the factors of triangles.py. */

#include <math.h>
#include <stdint.h>
#include <string.h>

typedef struct {
    double re, im;
} phasor;

/* A triangle without its diagonal, as the entries in the order that they are applied. */
typedef struct {
    int32_t row, column;
    phasor value;
} Entry;

typedef struct {
    int64_t buses, ports, n_lower, n_upper, metered, n_series;
    const Entry *lower, *upper; /* the upper triangle is scaled to a unit diagonal */
    const phasor *inverse_diagonal, *port_weights, *currents, *two_ports;
    const int64_t *port_rows, *port_places, *bus_places, *ends, *series;
    phasor *work, *voltages, *end_currents;
    double *magnitudes, *angles, *flows;
    double base, no_voltage;
} Network;

static inline phasor times(phasor a, phasor b) {
    return (phasor){a.re * b.re - a.im * b.im, a.re * b.im + a.im * b.re};
}

static inline void eliminate(phasor *x, const Entry *entry, int64_t count) {
    for (const Entry *end = entry + count; entry < end; entry++) {
        const phasor product = times(entry->value, x[entry->column]);
        x[entry->row].re -= product.re;
        x[entry->row].im -= product.im;
    }
}

int network_step(Network *n, double t, double h) {
    phasor *x = n->work;
    memset(x, 0, n->buses * sizeof(phasor));
    for (int64_t p = 0; p < n->ports; p++) {
        const phasor current = times(n->port_weights[p], n->currents[p]);
        x[n->port_rows[p]].re += current.re;
        x[n->port_rows[p]].im += current.im;
    }
    eliminate(x, n->lower, n->n_lower);
    for (int64_t i = 0; i < n->buses; i++) x[i] = times(x[i], n->inverse_diagonal[i]);
    eliminate(x, n->upper, n->n_upper);
    for (int64_t p = 0; p < n->ports; p++) n->voltages[p] = x[n->port_places[p]];
    return 0;
}

/* atan(u) = u + u³·P(u²) to 1e-16 for |u| up to tan(π/8), with P interpolated at Chebyshev nodes. */
static inline double small_arctangent(double u) {
    const double z = u * u, w = z * z;
    const double even = -0.3333333333333333 + w * (-0.14285714284665682 + w * (-0.0909090457530649
        + w * (-0.06664510525508936 + w * (-0.05085407834589484 + w * -0.019175404711104925))));
    const double odd = 0.19999999999995516 + w * (0.11111111015187018 + w * (0.07692183125376892
        + w * (0.05858140904866328 + w * 0.039230447784793086)));
    return u + u * z * (even + z * odd);
}

/* Every run reads every bus at every step. This has no call and no branch, so the compiler does several at once. */
static void polar(int64_t count, const double *restrict re, const double *restrict im, double no_voltage,
                  double *restrict magnitudes, double *restrict angles) {
    const double degrees = 57.295779513082321, rounder = 0x1.8p52;
    for (int64_t i = 0; i < count; i++) {
        const double x = fabs(re[i]), y = fabs(im[i]), steep = copysign(1, y - x);
        const double least = x < y ? x : y, most = x < y ? y : x;
        const double halved = 0.5 + copysign(0.5, least - 0.41421356237309503 * most);
        const double u = (least - halved * most) / (most + halved * least + 1e-300);
        const double octant = 45 * halved + degrees * small_arctangent(u);
        const double quadrant = (45 + 45 * steep) - steep * octant, side = copysign(1, re[i]);
        const double wrapped = copysign((90 - 90 * side) + side * quadrant, im[i]);
        const double turns = ((angles[i] - wrapped) * (1 / 360.0) + rounder) - rounder;
        const double magnitude = magnitudes[i] = sqrt(x * x + y * y), live = 0.5 + copysign(0.5, magnitude - no_voltage);
        angles[i] = live * (wrapped + 360 * turns) + (1 - live) * angles[i];
    }
}

void network_observe(Network *n) {
    enum { CHUNK = 256 };
    for (int64_t first = 0; first < n->buses; first += CHUNK) {
        const int64_t count = n->buses - first < CHUNK ? n->buses - first : CHUNK;
        double re[CHUNK], im[CHUNK];
        for (int64_t i = 0; i < count; i++) {
            const phasor v = n->work[n->bus_places[first + i]];
            re[i] = v.re, im[i] = v.im;
        }
        polar(count, re, im, n->no_voltage, n->magnitudes + first, n->angles + first);
    }
    const int64_t m = n->metered;
    for (int64_t i = 0; i < 2 * m; i++) {
        const int64_t end = i / m, k = i % m;
        const phasor a = times(n->two_ports[2 * end * m + k], n->work[n->ends[k]]);
        const phasor b = times(n->two_ports[(2 * end + 1) * m + k], n->work[n->ends[m + k]]);
        n->end_currents[i] = (phasor){a.re + b.re, a.im + b.im};
    }
    for (const int64_t *s = n->series; s < n->series + 3 * n->n_series; s += 3) {
        n->end_currents[s[0] * m + s[1]].re -= n->currents[s[2]].re;
        n->end_currents[s[0] * m + s[1]].im -= n->currents[s[2]].im;
    }
    for (int64_t i = 0; i < 2 * m; i++) {
        const phasor current = n->end_currents[i];
        const phasor power = times(n->work[n->ends[i]], (phasor){current.re, -current.im});
        double *flows = n->flows + 5 * (i % m) + 3 * (i / m);
        flows[0] = n->base * power.re;
        flows[1] = n->base * power.im;
        if (i < m) flows[2] = sqrt(current.re * current.re + current.im * current.im);
    }
}
