#include "method/floquet/exponential.h"

#include "expr/jacobian.h"
#include "method/floquet/powers.h"

#include <string.h>

enum {
    PIECES = 2,
    MOST_STATES = 100, /* the squares then take 15 MB */
    MOST_SQUARINGS = 90,
    TAYLOR_TERMS = 11,  /* at the largest norm, the next is below rounding */
    SHADOW_FACTOR = 16, /* its rounding is made this many times as large */
};
static const double largest_norm = 0.125;
static const double entry_rounding = 2 * DBL_EPSILON; /* in one squaring */

typedef struct {
    osw_solver solver;
    osw_jacobian slopes;
    osw_nodes forcing;
} exponential_solver;

/* Maps are laid out as in powers.h. They are kept less the identity, so that a short time keeps its digits. */
typedef struct {
    osw_piece span;
    size_t squarings;
    double *generator; /* times the shortest time */
    double *squares;   /* from the shortest time up */
} piece;

typedef struct {
    const exponential_solver *exponential;
    const osw_grid *grid;
    size_t states, size;
    osw_evaluator evaluator;
    piece pieces[PIECES];
    osw_powers powers;
    double *initial, *state, *output, *term, *change;
    double products; /* of a map and a vector, so far */
} exponential_work;

bool osw_has_constant_pieces(const osw_system *system) {
    return osw_waveform_has_duty(&system->problem->oscillator.wave) && !system->uses_angle;
}

static void multiply(exponential_work *work, const double *map, const double *vector, double forced, double *result) {
    size_t states = work->states;
    for (size_t i = 0; i < states; i++)
        result[i] = forced * map[states * states + i];
    for (size_t j = 0; j < states; j++)
        for (size_t i = 0; i < states && vector[j] != 0; i++)
            result[i] += map[j * states + i] * vector[j];
    work->products++;
}

/* Sets `change` to what so much of the shortest time does to a vector, by Horner's rule. */
static void follow_series(exponential_work *work, const piece *p, double share, const double *vector, double forced) {
    memset(work->change, 0, work->states * sizeof *work->change);
    for (int order = TAYLOR_TERMS; order > 0; order--) {
        for (size_t i = 0; i < work->states; i++)
            work->term[i] = vector[i] + work->change[i];
        multiply(work, p->generator, work->term, forced, work->change);
        for (size_t i = 0; i < work->states; i++)
            work->change[i] *= share / order;
    }
}

/* False if it is not finite, or too fast. */
static bool take_generator(exponential_work *work, piece *p, osw_job *job, size_t index) {
    const osw_system *system = work->exponential->solver.system;
    const osw_jacobian *slopes = &work->exponential->slopes;
    size_t states = work->states;
    p->span = osw_waveform_piece(&system->problem->oscillator.wave, job->request.drive.duty, index);
    double *values = work->evaluator.values, time = (p->span.to - p->span.from) / job->request.drive.frequency.high,
           norm = 0;
    values[system->wave.re] = p->span.first;
    osw_evaluate(&work->evaluator);
    memset(p->generator, 0, work->size * sizeof *p->generator);
    for (size_t i = 0; i < states && time > 0; i++) {
        double sum = 0;
        for (size_t k = slopes->starts[i]; k < slopes->starts[i + 1]; k++)
            sum += fabs(p->generator[slopes->columns[k] * states + i] = time * values[slopes->entries.nodes[k]]);
        p->generator[states * states + i] = time * values[work->exponential->forcing.nodes[i]];
        norm = osw_operation_value(OSW_MAX, norm, sum);
    }
    if (!(norm < ldexp(largest_norm, MOST_SQUARINGS)))
        return false;
    p->squarings = norm > largest_norm ? (size_t)ilogb(norm / largest_norm) + 1 : 0;
    for (size_t at = 0; at < work->size; at++)
        p->generator[at] = ldexp(p->generator[at], -(int)p->squarings);
    return true;
}

/* The faster of each state's own rate and of its exchange with another, which no choice of units changes. */
static double radians_in(const exponential_work *work, const piece *p) {
    double largest = 0;
    for (size_t i = 0; i < work->states; i++)
        for (size_t j = 0; j <= i; j++)
            largest = fmax(largest, fabs(p->generator[j * work->states + i] * p->generator[i * work->states + j]));
    return ldexp(sqrt(largest), (int)p->squarings);
}

/* (I + E)^2 - I = 2 E + E E. The shadow's entries are blurred at every turn, in no pattern. */
static void square_up(exponential_work *work, const piece *p, double blur) {
    size_t states = work->states;
    for (size_t level = 0; level <= p->squarings; level++)
        for (size_t j = 0; j <= states; j++) {
            double *column = p->squares + level * work->size + j * states;
            const double *below = level ? column - work->size : work->output;
            if (level) {
                multiply(work, p->squares + (level - 1) * work->size, below, 0, work->change);
            } else {
                for (size_t i = 0; i < states; i++)
                    work->output[i] = i == j;
                follow_series(work, p, 1, below, j == states);
            }
            for (size_t i = 0; i < states; i++)
                column[i] = (work->change[i] + (level ? 2 * below[i] : 0)) *
                            (osw_hash_mix(level, j * states + i) & 1 ? 1 + blur : 1 - blur);
        }
}

/* From one position in the period to a later one: the binary digits of the time pick the squares. */
static void advance(exponential_work *work, double from, double to, double *vector, double forced) {
    for (const piece *p = work->pieces; p < work->pieces + PIECES; p++) {
        double share = (fmin(to, p->span.to) - fmax(from, p->span.from)) / (p->span.to - p->span.from);
        for (size_t level = p->squarings + 1; level-- > 0 && share > 0;) {
            bool is_taken = share >= 1;
            if (is_taken)
                multiply(work, p->squares + level * work->size, vector, forced, work->change);
            for (size_t i = 0; is_taken && i < work->states; i++)
                vector[i] += work->change[i];
            share = (share - is_taken) * (level ? 2 : 1);
        }
        if (share > 0)
            follow_series(work, p, share, vector, forced);
        for (size_t i = 0; share > 0 && i < work->states; i++)
            vector[i] += work->change[i];
    }
}

static void fill_outputs(exponential_work *work, const osw_job *job, double blur, double *values) {
    size_t states = work->states;
    osw_cycles first = osw_drive_cycles(&job->request.drive, work->exponential->solver.system->problem->start);
    for (size_t k = 0; k < PIECES; k++)
        square_up(work, &work->pieces[k], blur);
    for (size_t j = 0; j <= states; j++) {
        double *column = work->powers.squares + j * states;
        for (size_t i = 0; i < states; i++)
            column[i] = i == j;
        advance(work, 0, 1, column, j == states);
        for (size_t i = 0; i < states; i++)
            column[i] *= 1 + blur;
    }
    osw_powers_reset(&work->powers, 0);
    memcpy(work->state, work->initial, states * sizeof *work->state);
    advance(work, osw_cycles_fraction(first), 1, work->state, 1);
    double period = osw_cycles_whole(first) + 1; /* at whose start `state` is */
    for (size_t output = 0; output < work->grid->count; output++) {
        osw_cycles now = osw_drive_cycles(&job->request.drive, work->grid->times[output]);
        bool is_early = osw_cycles_whole(now) < period;
        if (!is_early) {
            osw_powers_advance(&work->powers, (uint64_t)(osw_cycles_whole(now) - period), work->state);
            period = osw_cycles_whole(now);
        }
        memcpy(work->output, is_early ? work->initial : work->state, states * sizeof *work->output);
        advance(work, is_early ? osw_cycles_fraction(first) : 0, osw_cycles_fraction(now), work->output, 1);
        for (size_t i = 0; i < states; i++)
            values[i * work->grid->stride + output] = work->output[i];
    }
    work->products += (double)work->powers.known * ((double)states + (double)work->grid->count / 2);
}

static void solve_one(exponential_work *work, osw_job *job) {
    const osw_system *system = work->exponential->solver.system;
    osw_outcome *outcome = &job->outcome;
    osw_job_put_variables(job, system, &work->evaluator);
    outcome->end_time = system->problem->start;
    outcome->resolved = work->products = 0;
    for (size_t k = 0; k < PIECES; k++) {
        if (!take_generator(work, &work->pieces[k], job, k)) {
            outcome->ending = OSW_DIVERGES;
            return;
        }
        outcome->resolved +=
            radians_in(work, &work->pieces[k]) * osw_periods(system->problem, job->request.drive.omega);
    }
    for (size_t i = 0; i < work->states; i++)
        work->initial[i] = work->evaluator.values[system->initial.nodes[i]];
    fill_outputs(work, job, 0, outcome->values);
    fill_outputs(work, job, job->request.shadow_factor * entry_rounding, outcome->shadow);
    outcome->reached = work->grid->count;
    outcome->end_time = system->problem->end;
    outcome->work = OSW_SCALAR_COST * work->products * (double)work->size;
}

static void solve(void *workspace, osw_job *const *jobs, size_t count) {
    for (size_t k = 0; k < count; k++)
        solve_one(workspace, jobs[k]);
}

static void *start(osw_arena *arena, const osw_solver *solver, const osw_grid *grid, size_t capacity) {
    const exponential_solver *exponential = (const exponential_solver *)solver;
    const osw_system *system = solver->system;
    size_t states = system->states.count, size = states * (states + 1);
    osw_nodes roots = osw_nodes_joined(arena, exponential->slopes.entries,
                                       osw_nodes_joined(arena, exponential->forcing, system->initial));
    exponential_work *work = OSW_NEW(arena, exponential_work, 1);
    (void)capacity;
    *work = (exponential_work){exponential,
                               grid,
                               states,
                               size,
                               osw_evaluator_create(arena, system->graph, roots),
                               .powers = osw_powers_create(arena, states)};
    double **vectors[] = {&work->initial, &work->state, &work->output, &work->term, &work->change};
    for (size_t k = 0; k < OSW_LENGTH(vectors); k++)
        *vectors[k] = OSW_NEW(arena, double, states);
    for (piece *p = work->pieces; p < work->pieces + PIECES; p++) {
        p->generator = OSW_NEW(arena, double, (MOST_SQUARINGS + 2) * size);
        p->squares = p->generator + size;
    }
    return work;
}

const osw_solver *osw_exponential_create(const osw_enquiry *e) {
    static const osw_solver_functions functions = {start, solve};
    const osw_system *system = e->system;
    if (system->states.count > MOST_STATES)
        return NULL;
    exponential_solver *exponential = OSW_NEW(e->arena, exponential_solver, 1);
    exponential->solver = (osw_solver){&functions,
                                       OSW_FLOQUET,
                                       system,
                                       e->backend,
                                       "floquet, powers of a product of matrix exponentials",
                                       .shadow_factor = SHADOW_FACTOR,
                                       .lanes_per_job = OSW_LANES,
                                       .amplifies_rounding = true};
    exponential->slopes = osw_jacobian_of(e->arena, system->graph, system->rates, system->states, OSW_MAX_GRAPH_SIZE);
    exponential->forcing = osw_forcing(e->arena, system);
    return exponential->slopes.starts ? &exponential->solver : NULL;
}
