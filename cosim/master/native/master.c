/* A loop's arithmetic (iteration.py, anderson.py and predictor.py in loops/), a component that runs ahead (own_step.py),
 * and the plain steps between two events (master.py). */

#include "../../core/team.h"
#include "../../core/vectors.h"

#define EACH(i, count) for (int64_t i = 0; i < (count); i++)

enum { AGREED, GOING, STUCK };
enum { POINTS = 5, MOST_GAIN = 64, MOST_PASSES = 60 };
static const double MOST_GROWTH = 1e4, TICKS_PER_SECOND = 720e9;

typedef struct {
    int64_t n, depth, remembers;
    double tolerance;
    const double *signals;
    const int64_t *sources;
    double *guess, *start, *size, *weights, *g, *residual, *weighted, *last_weighted, *last_g;
    double *history, *directions, *responses, *memory;
    int64_t count, has_memory, has_last, guessed_right, known, times[POINTS];
} Iteration;

static inline double dot(const double *a, const double *b, int64_t n) {
    double sums[4] = {0};
    int64_t i = 0;
    for (; i + 4 <= n; i += 4) EACH(k, 4) sums[k] += a[i + k] * b[i + k];
    for (; i < n; i++) sums[0] += a[i] * b[i];
    return (sums[0] + sums[1]) + (sums[2] + sums[3]);
}

static inline void add(double *restrict target, double factor, const double *restrict source, int64_t n) {
    EACH(i, n) target[i] += factor * source[i];
}

void predict(Iteration *it, int64_t time) {
    double weights[POINTS], gain = INFINITY;
    int64_t used = it->known + 1;
    while (gain > MOST_GAIN && --used) {
        gain = 0;
        EACH(j, used) {
            double above = 1, below = 1;
            EACH(k, used) if (k != j) above *= time - it->times[k], below *= it->times[j] - it->times[k];
            weights[j] = above / below;
            gain += fabs(weights[j]);
        }
    }
    memset(it->guess, 0, it->n * sizeof(double));
    EACH(j, used) add(it->guess, weights[j], it->history + j * it->n, it->n);
}

void remember(Iteration *it, int64_t time, int64_t smooth) {
    const int64_t n = it->n;
    int resting = it->guessed_right;
    for (int64_t i = 0; resting && i < n; i++) resting = fabs(it->signals[it->sources[i]] - it->history[i]) < it->tolerance;
    if (!smooth || resting) it->known = 0;
    memmove(it->history + n, it->history, (POINTS - 1) * n * sizeof(double));
    memmove(it->times + 1, it->times, (POINTS - 1) * sizeof(int64_t));
    EACH(i, n) it->history[i] = it->signals[it->sources[i]];
    it->times[0] = time;
    it->known += it->known < POINTS;
}

static void finish(Iteration *it) {
    const int64_t n = it->n;
    if (it->count && it->remembers) {
        if (!it->has_memory) memset(it->memory, 0, n * n * sizeof(double));
        it->has_memory = 1;
        EACH(k, it->count) {
            double *direction = it->directions + k * n;
            EACH(j, n) direction[j] *= it->weights[j];
            EACH(i, n) add(it->memory + i * n, it->responses[k * n + i], direction, n);
        }
    }
    it->count = it->has_last = 0;
}

static void learn(Iteration *it) {
    const int64_t n = it->n;
    double *direction = it->directions + it->count * n, *response = it->responses + it->count * n;
    EACH(i, n) direction[i] = it->weighted[i] - it->last_weighted[i], response[i] = it->g[i] - it->last_g[i];
    const double before = dot(direction, direction, n);
    EACH(k, it->count) {
        const double overlap = dot(it->directions + k * n, direction, n);
        add(direction, -overlap, it->directions + k * n, n);
        add(response, -overlap, it->responses + k * n, n);
    }
    const double length = dot(direction, direction, n), scale = 1 / sqrt(length);
    if (length > 1e-12 * before && length > 1e-28) {
        EACH(i, n) direction[i] *= scale, response[i] *= scale;
        it->count++;
    } else {
        it->count = 0;
    }
}

static void propose(Iteration *it) {
    const int64_t n = it->n;
    if (it->has_memory) EACH(i, n) it->g[i] -= dot(it->memory + i * n, it->residual, n);
    if (it->has_last) learn(it);
    EACH(i, n) it->last_weighted[i] = it->weighted[i], it->guess[i] = it->last_g[i] = it->g[i];
    it->has_last = 1;
    EACH(k, it->count) add(it->guess, -dot(it->directions + k * n, it->weighted, n), it->responses + k * n, n);
}

int judge(Iteration *it, int64_t count) {
    const int64_t n = it->n;
    EACH(i, n) it->g[i] = it->signals[it->sources[i]];
    if (count == 0) {
        EACH(i, n) it->start[i] = it->guess[i], it->size[i] = 1 + fabs(it->g[i]), it->weights[i] = 1 / it->size[i];
        it->count = it->has_last = 0;
        if (!(dot(it->size, it->size, n) < INFINITY)) return STUCK;
    } else if (it->count == it->depth || count % 24 == 23) {
        finish(it);
        EACH(i, n) it->weights[i] = 1 / fmin(1 + fabs(it->g[i]), MOST_GROWTH * it->size[i]);
    }
    int agreed = 1;
    EACH(i, n) {
        it->residual[i] = it->g[i] - it->guess[i];
        it->weighted[i] = it->residual[i] * it->weights[i];
        agreed &= fabs(it->weighted[i]) <= it->tolerance;
    }
    const double squared = dot(it->weighted, it->weighted, n);
    if (agreed) {
        finish(it);
        it->guessed_right = count == 0;
        if (count && squared == 0) EACH(i, n) if (!(fabs(it->g[i]) < 1e12 * it->size[i])) return STUCK;
        return AGREED;
    }
    if (count == MOST_PASSES || !(squared < 1e24)) return STUCK;
    propose(it);
    return GOING;
}

typedef struct {
    void *context;
    int (*step)(void *, double, double);
    void (*save)(void *), (*restore)(void *), (*observe)(void *);
} Calls;

typedef struct {
    Calls inner;
    int64_t n_in, n_out, in_loop;
    const double *inputs, *inner_outputs;
    const uint8_t *stepwise;
    double *inner_inputs, *outputs, *older, *last, *saved_outputs, *rows;
    int64_t stepped, steps;
    double last_step, trial_step;
} Ahead;

int ahead_step(Ahead *a, double t, double h) {
    if (a->stepped) return 0;
    const double ratio = a->last_step ? h / a->last_step : 0;
    EACH(i, a->n_in) {
        const double extrapolated = a->stepwise[i] ? a->last[i] : a->last[i] + ratio * (a->last[i] - a->older[i]);
        a->inner_inputs[i] = a->in_loop ? extrapolated : a->inputs[i];
    }
    if (a->inner.step(a->inner.context, t, h)) return 1;
    if (a->inner.observe) a->inner.observe(a->inner.context);
    EACH(i, a->n_out) a->outputs[i] = a->inner_outputs[i];
    double *row = a->rows + a->steps * (1 + a->n_in + a->n_out);
    *row++ = t + h;
    EACH(i, a->n_in) *row++ = a->inner_inputs[i];
    EACH(i, a->n_out) *row++ = a->outputs[i];
    a->stepped = 1;
    a->trial_step = h;
    return 0;
}

void ahead_save(Ahead *a) {
    EACH(i, a->n_in) a->older[i] = a->last[i], a->inner_inputs[i] = a->last[i] = a->inputs[i];
    EACH(i, a->n_out) a->saved_outputs[i] = a->outputs[i];
    if (a->inner.save) a->inner.save(a->inner.context);
    a->stepped = 0;
    a->steps++;
    a->last_step = a->trial_step;
}

typedef struct {
    Calls calls;
    int64_t n_in, n_out, n_stepped, n_indicators, feeds_lazily, recorded_lazily;
    const int64_t *sources;
    const double *gains, *offsets, *outputs, *indicators;
    double *inputs, *published, *accepted_indicators;
} Node;

typedef struct {
    Iteration *iteration; /* none where one pass is the solution */
    Node *first, *end;
    int64_t passes, pending;
} Loop;

typedef struct {
    int64_t now, step, n_loops, n_columns;
    const double *signals;
    const int64_t *columns;
    Loop *loops;
    double *rows;
    Team *team;
    int64_t outcome;
} Steps;

enum { CLEAR, CROSSED, REFUSED };

typedef struct {
    double *target;
    const double *source;
    const int64_t *picked; /* none for all in turn */
    int64_t count;
} Copy;

enum { VALUES_IN_A_PIECE = 8192 };

static void copy_piece(void *context, int64_t piece, int64_t member) {
    const Copy c = *(Copy *)context;
    const int64_t first = piece * VALUES_IN_A_PIECE, end = c.count - first < VALUES_IN_A_PIECE ? c.count : first + VALUES_IN_A_PIECE;
    if (c.picked) for (int64_t i = first; i < end; i++) c.target[i] = c.source[c.picked[i]];
    else memcpy(c.target + first, c.source + first, (end - first) * sizeof(double));
}

static inline void copy(const Steps *s, Copy c) {
    share(s->team, copy_piece, &c, (c.count + VALUES_IN_A_PIECE - 1) / VALUES_IN_A_PIECE);
}

static void publish(const Steps *s, const Node *node, int observe) {
    if (observe && node->calls.observe) node->calls.observe(node->calls.context);
    copy(s, (Copy){node->published, node->outputs, NULL, observe ? node->n_out : node->n_stepped});
}

static int squares_are_finite(const double *values, int64_t count) {
    const double largest = 1e154;
    mask wild = {0};
    int64_t i = 0;
    for (; i + LANES <= count; i += LANES) wild |= ~(SIZE(*(const loose_vec *)(values + i)) < largest);
    for (; i < count; i++)
        if (!(fabs(values[i]) < largest)) return 0;
    return !ANY(wild);
}

static int sweep(const Steps *s, Loop *loop, double t, double h) {
    if (loop->pending)
        for (Node *node = loop->first; node < loop->end; node++)
            if (node->calls.restore) node->calls.restore(node->calls.context);
    loop->pending = 1;
    loop->passes++;
    for (Node *node = loop->first; node < loop->end; node++) {
        copy(s, (Copy){node->inputs, s->signals, node->sources, node->n_in});
        if (node->gains) EACH(i, node->n_in) node->inputs[i] = node->inputs[i] * node->gains[i] + node->offsets[i];
        if (node->calls.step(node->calls.context, t, h)) return 1;
        publish(s, node, node->feeds_lazily);
    }
    return 0;
}

static int try_step(const Steps *s) {
    const double t = s->now / TICKS_PER_SECOND, h = s->step / TICKS_PER_SECOND;
    int crossed = 0;
    for (Loop *loop = s->loops; loop < s->loops + s->n_loops; loop++) {
        if (loop->iteration) predict(loop->iteration, s->now + s->step);
        int progress = GOING;
        for (int count = 0; progress == GOING; count++) {
            if (sweep(s, loop, t, h)) return REFUSED;
            progress = loop->iteration ? judge(loop->iteration, count) : AGREED;
        }
        if (progress == STUCK) return REFUSED;
        for (Node *node = loop->first; node < loop->end; node++) {
            if (!squares_are_finite(node->outputs, node->n_stepped)) return REFUSED;
            EACH(i, node->n_indicators) crossed |= (node->indicators[i] > 0) != (node->accepted_indicators[i] > 0);
        }
    }
    return crossed ? CROSSED : CLEAR;
}

/* Takes up to `most` steps that end by `last`, and gives their number. A step that needs the master is left as a trial. */
int take_steps(Steps *s, int64_t last, int64_t most) {
    double *row = s->rows;
    int taken = 0;
    s->outcome = CLEAR;
    for (; taken < most && s->now + s->step <= last && (s->outcome = try_step(s)) == CLEAR; taken++) {
        s->now += s->step;
        for (Loop *loop = s->loops; loop < s->loops + s->n_loops; loop++) {
            for (Node *node = loop->first; node < loop->end; node++) {
                if (node->calls.save) node->calls.save(node->calls.context);
                memcpy(node->accepted_indicators, node->indicators, node->n_indicators * sizeof(double));
                if (node->recorded_lazily) publish(s, node, 1);
            }
            if (loop->iteration) remember(loop->iteration, s->now, 1);
            loop->pending = 0;
        }
        *row++ = s->now / TICKS_PER_SECOND;
        copy(s, (Copy){row, s->signals, s->columns, s->n_columns});
        row += s->n_columns;
    }
    return taken;
}

/* The step of a subsystem's clock, whose one output is the time. */
int clock_step(void *output, double t, double h) {
    *(double *)output = t + h;
    return 0;
}
