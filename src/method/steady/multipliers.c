#include "method/steady/multipliers.h"

#include <string.h>

/* Of the tolerance: moduli, or real parts, that are this close count as equal. */
static const double tie_share = 1;

osw_multiplier_work osw_multiplier_work_create(osw_arena *arena, const osw_system *system) {
    size_t modes = system->model->mode_count;
    return (osw_multiplier_work){system, OSW_NEW(arena, double complex, modes *modes),
                                 OSW_NEW(arena, double complex, modes), osw_matrix_work_create(arena, modes)};
}

/* A complex-differentiable map is known from the columns of the real parts. */
static bool eigenvalues_of(const osw_multiplier_work *work, const double *map, double complex *values) {
    const osw_system *system = work->system;
    size_t states = osw_own_states(system), modes = system->model->mode_count;
    bool is_complex = osw_has_complex_modes(system);
    for (size_t k = 0; is_complex && k < modes; k++)
        for (size_t i = 0; i < modes; i++) {
            const double *column = map + system->parts[k].re * states;
            work->matrix[k * modes + i] =
                CMPLX(column[system->parts[i].re], system->parts[i].im == OSW_NONE ? 0 : column[system->parts[i].im]);
        }
    bool is_found = is_complex
                        ? osw_complex_eigenvalues(work->matrix, modes, &work->work)
                        : osw_eigenvalues(memcpy(work->matrix, map, modes * modes * sizeof *map), modes, &work->work);
    memcpy(values, work->work.values, modes * sizeof *values);
    return is_found;
}

static bool comes_first(double complex a, double complex b, double tolerance) {
    double tie = tie_share * tolerance * fmax(cabs(a), cabs(b));
    return fabs(cabs(a) - cabs(b)) > tie     ? cabs(a) > cabs(b)
           : fabs(creal(a) - creal(b)) > tie ? creal(a) > creal(b)
                                             : cimag(a) > cimag(b);
}

double osw_find_multipliers(const osw_multiplier_work *work, const double *maps, double complex *multipliers) {
    size_t states = osw_own_states(work->system), modes = work->system->model->mode_count;
    double complex *others = work->others;
    double largest = 0;
    if (!eigenvalues_of(work, maps, multipliers) || !eigenvalues_of(work, maps + states * states, others))
        return INFINITY;
    for (size_t k = 0; k < modes; k++) {
        size_t first = k, nearest = k;
        for (size_t i = k + 1; i < modes; i++)
            first =
                comes_first(multipliers[i], multipliers[first], work->system->problem->method.tolerance) ? i : first;
        double complex value = multipliers[first];
        multipliers[first] = multipliers[k];
        multipliers[k] = value;
        for (size_t i = k + 1; i < modes; i++)
            nearest = cabs(others[i] - value) < cabs(others[nearest] - value) ? i : nearest;
        largest = fmax(largest, cabs(others[nearest] - value) / (1 + cabs(value)));
        others[nearest] = others[k];
    }
    return largest;
}
