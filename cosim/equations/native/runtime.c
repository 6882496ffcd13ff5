/* Steps the units of a batch, a vector of one shape at a time. It mirrors cosim/equations/stepper.py.
 * A lane's numbers never depend on its neighbours, on the vector's width or on the thread that has it. */

#include <stdatomic.h>

#include "../../core/team.h"
#include "machine_code.h"

enum { CLOCK = 4, TIME = 0, STEP = 1 };
enum { WITH_KEPT_FACTORS = 4, UNDAMPED = 12, MOST_ITERATIONS = 80 };
enum { GROUPS_IN_A_PIECE = 256 / LANES };
static const double CONVERGED = 1e-9;

typedef struct {
    int64_t x, u, c, y, z, kept; /* how many states, inputs, constants, outputs, indicators and kept factors */
    int64_t busy_slots, own_slots, lasting_slots, slots; /* each kind ends there, as tapes.py explains */
    words prepare, find_rates, find_outputs, find_correction, find_factors;
    words constants; /* their slots */
} Shape;

typedef struct {
    const Shape *shape;
    vec *memory;
    int64_t units;
    int64_t worst;       /* the state to blame for a failed step */
    int64_t provisional; /* a bit for each lane whose factors come from a trial that is not yet accepted */
    int64_t x[LANES], u[LANES], c[LANES], y[LANES], z[LANES]; /* where each unit's share of the batch's arrays starts */
} Group;

typedef struct {
    int64_t count, scratch_slots;
    Group *groups;
    vec *scratch; /* for each member of the team */
    double *clock, *x, *u, *c, *y, *z;
    Team *team;
    double factored_for, tried, last_step; /* the step lengths of the factors, the last trial and the last accepted step */
    int64_t stepped, chained;              /* since the last save or restore: one step, and more than one */
    int64_t undone;                        /* the present state is x0, and x holds only a guess */
    int64_t saved;                         /* x is accepted, and becomes x0 when its group is next visited */
    int64_t moved;                         /* the batch's own array of states is out of date */
    int64_t worst;                         /* the state to blame for a failed step */
    _Atomic int64_t first_failed;          /* a group, or `count` */
} Batch;

/* A group that is being worked on, and its memory by parts. */
typedef struct {
    Memory m;
    Group *group;
    const Shape *n;
    vec *x, *u, *x0, *rates0, *kept, *damping, *rates, *older_rates, *before_chain;
    vec *outputs, *indicators, *correction, *fresh;
} Visit;

static inline Visit visit(const Batch *batch, int64_t index, int64_t member) {
    Group *group = batch->groups + index;
    const Shape *n = group->shape;
    Visit v = {{group->memory, batch->scratch + member * batch->scratch_slots, n->own_slots, group->units}, group, n};
    v.x = group->memory + CLOCK;
    v.u = v.x + n->x;
    v.x0 = v.u + n->u;
    v.rates0 = v.x0 + n->x;
    v.kept = v.rates0 + n->x;
    v.rates = v.kept + n->kept;
    v.damping = v.rates - n->x;
    v.older_rates = v.rates + n->x;
    v.before_chain = group->memory + n->own_slots - 2 * n->x;
    v.outputs = v.m.scratch;
    v.indicators = v.outputs + n->y;
    v.correction = v.indicators + n->z;
    v.fresh = v.correction + n->x;
    return v;
}

#define EACH_GROUP(index, batch, piece) \
    for (int64_t index = piece * GROUPS_IN_A_PIECE; index < batch->count && index < (piece + 1) * GROUPS_IN_A_PIECE; index++)

static void for_all_groups(Batch *batch, Job job) {
    share(batch->team, job, batch, (batch->count + GROUPS_IN_A_PIECE - 1) / GROUPS_IN_A_PIECE);
}

int64_t lanes(void) { return LANES; }

void shape_translate(Shape *n) {
    for (words *tape = &n->prepare; tape <= &n->find_factors; tape++)
        *tape = translated(*tape, n->own_slots, n->lasting_slots, n->slots);
}

/* A spare lane repeats the last unit's offsets, so it can be read, but it is never written back. */
static inline void load(vec *target, const double *source, const int64_t *at) {
    vec value;
    for (int l = 0; l < LANES; l++) value[l] = source[at[l]];
    *target = value;
}

static inline void store(double *target, const int64_t *at, const vec *values, int64_t size, int64_t units) {
    for (int l = 0; l < units; l++) {
        double *own = target + at[l];
        for (int64_t i = 0; i < size; i++) own[i] = values[i][l];
    }
}

static void load_inputs(const Batch *batch, Visit *v) {
    v->m.own[TIME] = ALL(batch->clock[TIME]);
    for (int64_t i = 0; i < v->n->u; i++) load(v->u + i, batch->u + i, v->group->u);
}

static void prepare(const Batch *batch, Visit *v) {
    for (int i = 0; i < CLOCK; i++) v->m.own[i] = ALL(batch->clock[i]);
    for (int64_t i = 0; i < v->n->c; i++) load(v->m.own + v->n->constants[i], batch->c + i, v->group->c);
    play(&v->m, v->n->prepare);
}

static void publish(const Batch *batch, Visit *v) {
    const Shape *n = v->n;
    play(&v->m, n->find_rates);
    play(&v->m, n->find_outputs);
    store(batch->y, v->group->y, v->outputs, n->y, v->m.units);
    if (n->z) store(batch->z, v->group->z, v->indicators, n->z, v->m.units);
}

static void refactor(Visit *v, const mask *lanes) {
    play(&v->m, v->n->find_factors);
    for (int64_t i = 0; i < v->n->kept; i++) v->kept[i] = CHOOSE(*lanes, v->fresh[i], v->kept[i]);
    for (int l = 0; l < LANES; l++) v->group->provisional |= (*lanes)[l] & 1 << l;
}

/* What the damped iterations remember. `_Bracket` in stepper.py explains them. */
typedef struct {
    vec reach, taken;
} Bracket;

static void narrow(Visit *v, Bracket *bracket, vec *last, vec *share) {
    vec length = {0}, turn = {0};
    for (int64_t i = 0; i < v->n->x; i++) {
        vec relative = v->correction[i] / (1 + SIZE(v->x[i]));
        length += SIZE(relative);
        turn += relative * last[i];
        last[i] = relative;
    }
    for (int l = 0; l < LANES; l++) {
        bracket->reach[l] = turn[l] < 0 ? bracket->taken[l] / 2 : bracket->reach[l] * 1.2;
        (*share)[l] = length[l] > bracket->reach[l] ? bracket->reach[l] / length[l] : 1;
    }
    bracket->taken = *share * length;
}

#define IS_SMALL(correction, x) (SIZE(correction) < CONVERGED * (1 + SIZE(x)))

/* The first unsettled state of the first unit that has one. */
static void blame(Visit *v, const mask *open) {
    for (int l = LANES; l--;)
        for (int64_t i = v->n->x; (*open)[l] && i--;)
            if (!IS_SMALL(v->correction[i], v->x[i])[l]) v->group->worst = v->group->x[l] + i;
}

static int solve(Visit *v) {
    const int64_t states = v->n->x;
    const vec *corrections = v->correction;
    vec *x = v->x, *last = v->m.scratch + (v->n->slots - v->n->own_slots), share = ALL(1.0);
    mask open;
    for (int l = 0; l < LANES; l++) open[l] = -(l < v->m.units);
    Bracket bracket = {.reach = share * INFINITY};
    for (int iteration = 0; iteration < MOST_ITERATIONS; iteration++) {
        play(&v->m, v->n->find_rates);
        if (iteration >= WITH_KEPT_FACTORS) refactor(v, &open);
        play(&v->m, v->n->find_correction);
        if (iteration == UNDAMPED) memset(last, 0, states * sizeof *last);
        if (iteration >= UNDAMPED) narrow(v, &bracket, last, &share);
        if (iteration == MOST_ITERATIONS - 1) blame(v, &open);
        mask settled = open;
        for (int64_t i = 0; i < states; i++) {
            const vec correction = corrections[i], before = x[i];
            settled &= IS_SMALL(correction, before);
            x[i] = before - (vec)(open & (mask)(share * correction));
        }
        open &= ~settled;
        if (!ANY(open)) return 1;
    }
    return 0;
}

/* The present state becomes the start of the next step. */
static void roll(Visit *v) {
    const Visit p = *v;
    for (int64_t i = 0, states = p.n->x; i < states; i++)
        p.older_rates[i] = p.rates0[i], p.x0[i] = p.x[i], p.rates0[i] = p.rates[i];
}

/* Saving waits for the next visit, since a large batch doesn't fit in the cache. */
static void finish_saving(const Batch *batch, Visit *v) {
    if (!batch->saved) return;
    roll(v);
    v->group->provisional = 0;
}

static void step_piece(void *context, int64_t piece, int64_t member) {
    Batch *batch = context;
    const double h = batch->clock[STEP];
    const int chain = batch->stepped, new_length = h != batch->factored_for;
    const int predict = chain || new_length || h != batch->tried;
    const double bend = !chain && h == batch->last_step ? 0.5 : 0;
    EACH_GROUP(index, batch, piece) {
        Visit v = visit(batch, index, member);
        const int64_t states = v.n->x;
        if (index + 1 < batch->count) {
            v.m.coming = v.group[1].memory;
            v.m.last_coming = v.m.coming + v.group[1].shape->busy_slots;
        }
        finish_saving(batch, &v);
        if (chain) {
            if (!batch->chained) memcpy(v.before_chain, v.x0, 2 * states * sizeof(vec));
            roll(&v);
        }
        load_inputs(batch, &v);
        if (new_length) prepare(batch, &v);
        /* A trial that was undone may have had wild inputs, whose factors would make any correction look small. */
        const int64_t stale = new_length ? -1 : chain ? 0 : v.group->provisional;
        mask afresh = {0};
        if (stale) {
            for (int l = 0; l < LANES; l++) afresh[l] = -(stale >> l & 1);
            for (int64_t i = 0; i < states; i++) v.x[i] = CHOOSE(afresh, v.x0[i], v.x[i]);
            play(&v.m, v.n->find_rates);
            refactor(&v, &afresh);
        }
        /* A repeated trial starts from the last one's answer, which is nearly right. */
        const mask predicted = predict ? ~(mask){0} : afresh;
        if (predict || stale)
            for (int64_t i = 0; i < states; i++) {
                vec lead = CHOOSE(v.damping[i] > 0.6, ALL(1.0), v.damping[i]);
                vec guess = v.x0[i] + h * lead * (v.rates0[i] + bend * (v.rates0[i] - v.older_rates[i]));
                v.x[i] = CHOOSE(predicted, guess, v.x[i]);
            }
        int64_t first = batch->first_failed;
        if (states && index < first && !solve(&v))
            while (index < first && !atomic_compare_exchange_weak(&batch->first_failed, &first, index)) {}
        publish(batch, &v);
    }
}

/* Gives 0 when every unit's Newton iteration has converged. */
int batch_step(Batch *batch, double t, double h) {
    batch->clock[TIME] = t + h;
    batch->clock[STEP] = h;
    batch->first_failed = batch->count;
    for_all_groups(batch, step_piece);
    const int failed = batch->first_failed < batch->count;
    if (failed) batch->worst = batch->groups[batch->first_failed].worst;
    batch->chained |= batch->stepped;
    batch->stepped = batch->moved = 1;
    batch->undone = batch->saved = 0;
    batch->factored_for = batch->tried = failed ? NAN : h;
    return failed;
}

void batch_save(Batch *batch) {
    if (!batch->undone) {
        batch->saved = 1;
        batch->last_step = batch->stepped ? batch->tried : NAN;
    }
    batch->undone |= batch->stepped;
    batch->stepped = batch->chained = 0;
    batch->tried = NAN;
}

void batch_restore(Batch *batch) {
    if (batch->chained) {
        for (int64_t index = 0; index < batch->count; index++) {
            Visit v = visit(batch, index, 0);
            memcpy(v.x0, v.before_chain, 2 * v.n->x * sizeof(vec));
        }
        batch->tried = batch->last_step = NAN;
    }
    batch->stepped = batch->chained = 0;
    batch->undone = 1;
}

static void export_piece(void *context, int64_t piece, int64_t member) {
    const Batch *batch = context;
    EACH_GROUP(index, batch, piece) {
        Visit v = visit(batch, index, member);
        finish_saving(batch, &v);
        if (batch->moved) store(batch->x, v.group->x, batch->undone ? v.x0 : v.x, v.n->x, v.m.units);
    }
}

/* Brings the groups' memory and the batch's own array of states up to date. */
void batch_export(Batch *batch) {
    if (batch->moved || batch->saved) for_all_groups(batch, export_piece);
    batch->moved = batch->saved = 0;
}

static void evaluate_piece(void *context, int64_t piece, int64_t member) {
    const Batch *batch = context;
    EACH_GROUP(index, batch, piece) {
        Visit v = visit(batch, index, member);
        for (int64_t i = 0; i < v.n->x; i++) load(v.x + i, batch->x + i, v.group->x);
        load_inputs(batch, &v);
        prepare(batch, &v);
        publish(batch, &v);
    }
}

void batch_evaluate(Batch *batch, double t) {
    batch_export(batch);
    batch->clock[TIME] = t;
    for_all_groups(batch, evaluate_piece);
    batch->undone = 0;
    batch->factored_for = batch->tried = batch->last_step = NAN;
}
