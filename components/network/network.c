/* The network's step and its meters: solver.py and meters.py, on factors that compiled.py has cut into pieces. */

#include "../../cosim/core/team.h"
#include "../../cosim/core/vectors.h"

typedef double phasor __attribute__((vector_size(16), aligned(8)));
typedef int64_t phasor_bits __attribute__((vector_size(16)));

/* Of a triangle without its diagonal. The upper one is scaled to a unit diagonal. */
typedef struct {
    int32_t row, column;
    phasor value;
} Entry;

/* Where a piece's share of each list starts; it ends where the next one's does. Piece 0 is the tree's crown. */
typedef struct {
    int64_t buses, unreached_buses, lower, upper, unreached_upper, injections;
} Piece;

typedef struct {
    int64_t buses, ports, n_pieces, metered, n_series;
    const Piece *pieces;
    const Entry *lower, *upper, *injections;
    const phasor *inverse_diagonal, *currents, *two_ports;
    const int64_t *port_places, *bus_places, *ends, *series;
    phasor *work, *voltages, *end_currents;
    double *magnitudes, *angles, *flows;
    Team *team;
    double base, no_voltage;
} Network;

static inline phasor times(const phasor *a, phasor b) {
    const phasor turned = (phasor)((phasor_bits)(phasor){b[1], b[0]} ^ (phasor_bits){INT64_MIN, 0});
    return (*a)[0] * b + (*a)[1] * turned;
}

static void subtract(phasor *x, const Entry *entries, int64_t first, int64_t end, const phasor *from) {
    for (const Entry *entry = entries + first; entry < entries + end; entry++)
        x[entry->row] -= times(&entry->value, from[entry->column]);
}

static void forward(void *context, int64_t index, int64_t member) {
    const Network *n = context;
    const Piece *piece = n->pieces + 1 + index;
    memset(n->work + piece->buses, 0, (piece->unreached_buses - piece->buses) * sizeof(phasor));
    subtract(n->work, n->injections, piece->injections, piece[1].injections, n->currents);
    subtract(n->work, n->lower, piece->lower, piece[1].lower, n->work);
}

static void backward(void *context, int64_t index, int64_t member) {
    const Network *n = context;
    const Piece *piece = n->pieces + 1 + index;
    phasor *x = n->work;
    const phasor *inverse = n->inverse_diagonal;
    for (int64_t i = piece->buses, end = piece->unreached_buses; i < end; i++) x[i] = times(inverse + i, x[i]);
    subtract(x, n->upper, piece->upper, piece->unreached_upper, x);
}

static void backward_to_the_rest(void *context, int64_t index, int64_t member) {
    const Network *n = context;
    const Piece *piece = n->pieces + 1 + index;
    memset(n->work + piece->unreached_buses, 0, (piece[1].buses - piece->unreached_buses) * sizeof(phasor));
    subtract(n->work, n->upper, piece->unreached_upper, piece[1].upper, n->work);
}

enum { CROWN = -1 };

/* Solves only for the buses that the ports' voltages rest on. */
int network_step(Network *n, double t, double h) {
    share(n->team, forward, n, n->n_pieces - 1);
    forward(n, CROWN, 0);
    backward(n, CROWN, 0);
    share(n->team, backward, n, n->n_pieces - 1);
    for (int64_t p = 0, ports = n->ports; p < ports; p++) n->voltages[p] = n->work[n->port_places[p]];
    return 0;
}

/* atan(u) = u + u³·P(u²) to 1e-16 for |u| up to tan(π/8), with P interpolated at Chebyshev nodes. */
static inline void small_arctangent(vec *result, const vec *tangent) {
    const vec u = *tangent, z = u * u, w = z * z;
    const vec even = -0.3333333333333333 + w * (-0.14285714284665682 + w * (-0.0909090457530649
        + w * (-0.06664510525508936 + w * (-0.05085407834589484 + w * -0.019175404711104925))));
    const vec odd = 0.19999999999995516 + w * (0.11111111015187018 + w * (0.07692183125376892
        + w * (0.05858140904866328 + w * 0.039230447784793086)));
    *result = u + u * z * (even + z * odd);
}

/* An angle is in degrees, on the turn that is nearest to its last value. */
static inline void polar(const vec *re, const vec *im, double no_voltage, loose_vec *magnitudes, loose_vec *angles) {
    const double degrees = 57.295779513082321, rounder = 0x1.8p52;
    const vec x = SIZE(*re), y = SIZE(*im), square = x * x + y * y, last = *angles;
    const mask steep = x < y;
    const vec least = CHOOSE(steep, x, y), most = CHOOSE(steep, y, x);
    const mask halved = least >= 0.41421356237309503 * most;
    const vec u = CHOOSE(halved, least - most, least) / (CHOOSE(halved, most + least, most) + 1e-300);
    vec angle, magnitude;
    small_arctangent(&angle, &u);
    angle = CHOOSE(halved, 45 + degrees * angle, degrees * angle);
    angle = CHOOSE(steep, 90 - angle, angle);
    angle = CHOOSE((mask)*re < 0, 180 - angle, angle);
    angle = CHOOSE((mask)*im < 0, -angle, angle);
    const vec turns = ((last - angle) * (1 / 360.0) + rounder) - rounder;
    root(&magnitude, &square);
    *magnitudes = magnitude;
    *angles = CHOOSE(magnitude < no_voltage, last, angle + 360 * turns);
}

enum { BUSES_IN_A_PIECE = 8192 };

static void meter_buses(void *context, int64_t piece, int64_t member) {
    const Network n = *(Network *)context;
    const int64_t end = (piece + 1) * BUSES_IN_A_PIECE < n.buses ? (piece + 1) * BUSES_IN_A_PIECE : n.buses;
    int64_t first = piece * BUSES_IN_A_PIECE;
    for (; first + LANES <= end; first += LANES) {
        const phasor *x = n.work;
        const int64_t *at = n.bus_places + first;
        vec re, im;
#pragma GCC unroll 8
        for (int l = 0; l < LANES; l++) re[l] = x[at[l]][0], im[l] = x[at[l]][1];
        polar(&re, &im, n.no_voltage, (loose_vec *)(n.magnitudes + first), (loose_vec *)(n.angles + first));
    }
    for (; first < end; first++) {
        const phasor v = n.work[n.bus_places[first]];
        const vec re = ALL(v[0]), im = ALL(v[1]);
        loose_vec magnitude, angle = ALL(n.angles[first]);
        polar(&re, &im, n.no_voltage, &magnitude, &angle);
        n.magnitudes[first] = magnitude[0], n.angles[first] = angle[0];
    }
}

void network_observe(Network *n) {
    backward_to_the_rest(n, CROWN, 0);
    share(n->team, backward_to_the_rest, n, n->n_pieces - 1);
    share(n->team, meter_buses, n, (n->buses + BUSES_IN_A_PIECE - 1) / BUSES_IN_A_PIECE);
    const int64_t m = n->metered;
    for (int64_t i = 0; i < 2 * m; i++) {
        const int64_t end = i / m, k = i % m;
        n->end_currents[i] = times(n->two_ports + 2 * end * m + k, n->work[n->ends[k]])
            + times(n->two_ports + (2 * end + 1) * m + k, n->work[n->ends[m + k]]);
    }
    for (const int64_t *s = n->series; s < n->series + 3 * n->n_series; s += 3)
        n->end_currents[s[0] * m + s[1]] -= n->currents[s[2]];
    for (int64_t i = 0; i < 2 * m; i++) {
        const phasor current = n->end_currents[i];
        const phasor power = times(n->work + n->ends[i], (phasor){current[0], -current[1]});
        double *flows = n->flows + 5 * (i % m) + 3 * (i / m);
        flows[0] = n->base * power[0];
        flows[1] = n->base * power[1];
        if (i < m) flows[2] = sqrt(current[0] * current[0] + current[1] * current[1]);
    }
}

/* The elimination tree of Liu (1986), in which each link's `high` is an ancestor of its `low`. It gives each bus its
 * height, and its piece: a few whole subtrees of up to `most` links, or the crown above those. It marks the ancestors
 * of the buses that are `reached`. `room` holds four numbers a bus and one a link. */
void network_tree(int64_t buses, int64_t links, int64_t most, const int32_t *low, const int32_t *high, int32_t *room,
                  int32_t *height, int32_t *piece, uint8_t *reached) {
    int32_t *parent = room, *ancestor = parent + buses, *first = ancestor + buses, *weight = first + buses;
    int32_t *next = weight + buses;
    for (int32_t i = 0; i < buses; i++) parent[i] = ancestor[i] = first[i] = -1, weight[i] = 1, height[i] = 0;
    for (int32_t k = 0; k < links; k++) next[k] = first[high[k]], first[high[k]] = k, weight[low[k]]++;
    for (int32_t j = 0; j < buses; j++)
        for (int32_t k = first[j]; k >= 0; k = next[k])
            for (int32_t i = low[k], above; i != j; i = above) {
                above = ancestor[i], ancestor[i] = j;
                if (above >= 0) continue;
                parent[i] = above = j;
                weight[j] += weight[i], reached[j] |= reached[i];
                if (height[j] <= height[i]) height[j] = height[i] + 1;
            }
    for (int64_t i = buses - 1, last = 0, filled = most; i >= 0; i--) {
        if (weight[i] > most) {
            piece[i] = 0;
        } else if (parent[i] >= 0 && piece[parent[i]]) {
            piece[i] = piece[parent[i]];
        } else {
            if ((filled += weight[i]) > most) last++, filled = weight[i];
            piece[i] = last;
        }
    }
}
