/* Cuts an expression in theta into pieces that a polynomial fits. Each piece is made as long as it can be, so pieces
 * end at jumps and corners whatever in the expression causes them. */
#include "series/waveform.h"

#include "expr/walk.h"

#include <float.h>
#include <math.h>

enum { GRID = 16384, NODES = OSW_GAUSS_MOST, MOST_PIECES = 2000, EVEN_PROBES = 8 };
static const double fit_tolerance = 1e-13, negligible_area = 1e-16;
static const double resolution = 4 * DBL_EPSILON; /* a jump's place is known this well, in cycles */

typedef struct {
    osw_evaluator evaluator;
    osw_value value;
    osw_node theta;
    const osw_gauss *rule;
    double complex *on_grid;
    double scale;
} fitter;

static double complex value_at(const fitter *f, double position) {
    f->evaluator.values[f->theta] = 2 * M_PI * position;
    osw_evaluate(&f->evaluator);
    return CMPLX(f->evaluator.values[f->value.re], f->evaluator.values[f->value.im]);
}

static double grid_position(size_t index) {
    return ((double)index + 0.5) / GRID;
}

static double misfit(const fitter *f, const double complex *values, double along, double complex truth) {
    double basis[NODES];
    osw_gauss_basis(f->rule, along, basis);
    for (size_t j = 0; j < NODES; j++)
        truth -= basis[j] * values[j];
    return fabs(creal(truth)) + fabs(cimag(truth));
}

static bool fits(const fitter *f, double from, double to, double complex *values) {
    double width = to - from, allowed = f->scale * fmax(fit_tolerance, negligible_area / width);
    for (size_t j = 0; j < NODES; j++)
        values[j] = value_at(f, from + width * f->rule->nodes[j]);
    if (width <= 4 * resolution)
        return true;
    for (size_t k = 0; k <= EVEN_PROBES; k++) {
        double position = fmax(from + 2 * resolution, from + width * (double)k / EVEN_PROBES);
        if (to == 1)
            position = fmin(position, 1 - resolution);
        if (!(misfit(f, values, (position - from) / width, value_at(f, position)) <= allowed))
            return false;
    }
    for (size_t i = (size_t)(from * GRID); i < GRID && grid_position(i) < to; i++)
        if (grid_position(i) > from + 2 * resolution &&
            !(misfit(f, values, (grid_position(i) - from) / width, f->on_grid[i]) <= allowed))
            return false;
    return true;
}

static double farthest_end(const fitter *f, double from, double complex *values) {
    double good = from, bad = 1;
    if (fits(f, from, 1, values))
        return 1;
    while (bad - good > resolution / 4) {
        double middle = (good + bad) / 2;
        *(fits(f, from, middle, values) ? &good : &bad) = middle;
    }
    /* A jump at a simple fraction of the period is exactly there: a strong drive would turn the rest into a drift. */
    double simple = round(good * 3600) / 3600;
    good = fabs(simple - good) <= resolution && simple > from ? simple : good;
    fits(f, from, good, values);
    return good;
}

static double unless_rounding(long double mean, double scale) {
    return fabsl(mean) > 4 * DBL_EPSILON * scale ? (double)mean : 0;
}

bool osw_waveform_from_expression(osw_arena *arena, const osw_graph *graph, osw_value value, osw_node theta,
                                  osw_waveform *wave, osw_error *error) {
    osw_gauss *rule = OSW_NEW(arena, osw_gauss, 1);
    osw_gauss_init(rule, NODES);
    fitter f = {osw_evaluator_create(arena, graph, (osw_nodes){(osw_node[]){value.re, value.im}, 2}),
                value,
                theta,
                rule,
                OSW_NEW(arena, double complex, GRID),
                0};
    if (f.evaluator.order.count > 5000)
        return osw_fail(error, OSW_BAD_INPUT,
                        "the waveform has more than the limit of 5000 operations; give it as samples");
    for (size_t i = 0; i < GRID; i++) {
        f.on_grid[i] = value_at(&f, grid_position(i));
        if (!isfinite(cabs(f.on_grid[i])))
            return osw_fail(error, OSW_BAD_INPUT, "the waveform is not finite at theta = %.4g",
                            2 * M_PI * grid_position(i));
        f.scale = fmax(f.scale, cabs(f.on_grid[i]));
    }
    osw_piece *pieces = NULL;
    double complex *values = NULL;
    long double complex mean = 0;
    size_t count = 0;
    while (!count || pieces[count - 1].to < 1) {
        double from = count ? pieces[count - 1].to : 0;
        values = osw_reserve(arena, values, (count + 1) * NODES, sizeof *values);
        double to = farthest_end(&f, from, values + count * NODES);
        for (size_t j = 0; j < NODES; j++) {
            if (!(cabs(values[count * NODES + j]) <= 100 * f.scale) || count == MOST_PIECES)
                return osw_fail(error, OSW_BAD_INPUT, "the waveform is unbounded or too rough near theta = %.4g",
                                2 * M_PI * from);
            mean += (long double)(to - from) * rule->weights[j] * values[count * NODES + j];
        }
        OSW_PUSH(arena, pieces, count, ((osw_piece){.from = from, .to = to}));
    }
    *wave = (osw_waveform){OSW_WAVE_EXPRESSION,
                           !osw_is_real(value),
                           count,
                           pieces,
                           rule,
                           values,
                           CMPLX(unless_rounding(creall(mean), f.scale), unless_rounding(cimagl(mean), f.scale))};
    osw_release(f.on_grid);
    return true;
}
