#include "method/floquet/table.h"

#include "flow/invariants.h"
#include "method/floquet/powers.h"

#include <string.h>

enum { FIRST_NODES = 9, LONGEST_COMPLETE = 24, TAIL_TERMS = 3 };
enum { LONG_SPAN = 200 };            /* periods: it starts with twice the nodes, which fill the lanes better */
static const double least_gap = 0.6; /* periods between the first two nodes: they then round to different ones */

static const double tail_share = 0.5; /* of the last terms: the error swings, so most of it cancels over the periods */

static size_t half_size(const osw_map_table *t) {
    return t->columns * t->states;
}

osw_map_table osw_map_table_create(osw_arena *arena, osw_passes *passes, const size_t *nudged, size_t nudged_count,
                                   bool is_forced) {
    size_t states = passes->resolver->system->states.count;
    osw_map_table t = {passes,
                       states,
                       nudged_count,
                       nudged_count + is_forced,
                       nudged,
                       .units = OSW_NEW(arena, double, states),
                       .state = OSW_NEW(arena, double, 2 * states)};
    t.maps = OSW_NEW(arena, double, 2 * half_size(&t) * OSW_MOST_TABLE_NODES);
    t.sizes = OSW_NEW(arena, double, half_size(&t));
    for (size_t k = 0; k < OSW_MOST_TABLE_NODES; k++)
        t.surveys[k] = osw_survey_create(arena, passes->resolver, passes->watched);
    return t;
}

/* A column beyond the last starts from all the others at once. */
static void ask_column(const osw_map_table *t, const osw_section *section, size_t node, size_t column) {
    memset(t->state, 0, 2 * t->states * sizeof *t->state);
    for (size_t k = 0; k < t->nudged_count; k++)
        if (k == column || column == t->columns)
            t->state[t->nudged[k]] = t->state[t->states + t->nudged[k]] = t->units[t->nudged[k]];
    osw_job *pass = osw_pass_add(t->passes, section, t->first + t->periods[node], 1, t->state);
    pass->request.need = column == t->columns ? OSW_NEEDS_SOLUTION : OSW_NEEDS_BOTH;
    if (!column)
        osw_pass_make_tentative(t->passes, pass, 0);
}

static void take_node(const osw_map_table *t, size_t node, const osw_job *passes) {
    size_t states = t->states;
    const osw_job *forced = t->columns > t->nudged_count ? passes + t->nudged_count : NULL;
    osw_survey_copy(t->surveys[node], passes->checkpoint.survey);
    for (size_t column = 0; column < t->columns; column++) {
        bool is_nudged = column < t->nudged_count;
        double per_unit = is_nudged ? 1 / t->units[t->nudged[column]] : 1;
        for (size_t i = 0, at = column * states; i < states; i++, at++) {
            for (size_t half = 0; half < 2; half++)
                t->maps[(2 * node + half) * half_size(t) + at] =
                    per_unit * (passes[column].checkpoint.state[half * states + i] -
                                (forced && is_nudged ? forced->checkpoint.state[half * states + i] : 0));
            t->sizes[at] = fmax(t->sizes[at], per_unit * (t->units[i] + passes[column].outcome.sizes[i]));
        }
    }
}

static bool columns_add_up(const osw_map_table *t, size_t node, const osw_job *all) {
    bool do_add_up = true;
    for (size_t i = 0; i < t->states; i++) {
        double gap = all->checkpoint.state[i], size = 0;
        for (size_t column = 0, at = i; column < t->columns; column++, at += t->states) {
            double unit = column < t->nudged_count ? t->units[t->nudged[column]] : 1;
            gap -= unit * t->maps[2 * node * half_size(t) + at];
            size += unit * t->sizes[at];
        }
        do_add_up &= fabs(gap) <= OSW_LARGEST_MISMATCH * (all->request.step_tolerance + OSW_MAP_ROUNDING) * size;
    }
    return do_add_up;
}

static bool run_passes(const osw_map_table *t, osw_job *job) {
    size_t count = t->passes->count;
    job->outcome.ending = osw_passes_run(t->passes) ? job->outcome.ending : OSW_ABANDONED;
    for (const osw_job *pass = t->passes->jobs; pass < t->passes->jobs + count; pass++) {
        osw_column_credit(pass, t->first + t->length, job);
        job->outcome.resolved++;
        if (pass->outcome.ending != OSW_FINISHED && job->outcome.ending == OSW_FINISHED)
            job->outcome.ending = pass->outcome.ending == OSW_STIFF ? OSW_STIFF : OSW_DIVERGES;
    }
    return job->outcome.ending == OSW_FINISHED;
}

/* The nodes from `count` up to `end`. */
static bool resolve(osw_map_table *t, const osw_section *section, osw_job *job, size_t end) {
    bool is_checked = job->outcome.was_small || t->passes->resolver->shares_steps;
    size_t each = t->columns + is_checked;
    while (t->count < end) {
        size_t batch = 0;
        for (; t->count + batch < end && t->passes->count + each <= t->passes->capacity; batch++)
            for (size_t column = 0; column < each; column++)
                ask_column(t, section, t->count + batch, column);
        if (!run_passes(t, job))
            return false;
        if (job->outcome.was_small && !is_checked)
            return resolve(t, section, job, end);
        for (const osw_job *passes = t->passes->jobs; batch--; passes += each, t->count++) {
            take_node(t, t->count, passes);
            if (is_checked && !columns_add_up(t, t->count, passes + t->columns))
                job->outcome.ending = OSW_DIVERGES;
        }
    }
    return job->outcome.ending == OSW_FINISHED;
}

/* Both ends, the middle, the middles of the halves, and so on, with each round spread out too: an order in which
 * Newton's form is stable. */
static double angle_of(size_t node) {
    double share = 0, digit = 0.5;
    for (size_t left = node - 1; node > 1 && left; left /= 2, digit /= 2)
        share += digit * (double)(left % 2);
    return M_PI * (node > 1 ? share : (double)node);
}

static void divide_differences(const osw_map_table *t, size_t from) {
    size_t size = 2 * half_size(t);
    for (size_t before = 0; before + 1 < t->count; before++)
        for (size_t node = osw_max(from, before + 1); node < t->count; node++) {
            double *restrict map = t->maps + node * size, per_gap = 1 / (t->nodes[node] - t->nodes[before]);
            const double *restrict earlier = t->maps + before * size;
            for (size_t at = 0; at < size; at++)
                map[at] = (map[at] - earlier[at]) * per_gap;
        }
}

static double tail_of(const osw_map_table *t, size_t at) {
    double tail = 0;
    for (size_t node = t->count - TAIL_TERMS; node < t->count; node++) {
        double term = t->maps[2 * node * half_size(t) + at];
        tail = fabs(term) <= fabs(tail) ? tail : term;
    }
    return tail;
}

static bool has_converged(const osw_map_table *t, double tolerance) {
    for (size_t at = 0; at < half_size(t); at++)
        if (!(fabs(tail_of(t, at)) <= tolerance * t->sizes[at]))
            return false;
    return true;
}

/* The most that any survey moves to its neighbour's. */
static double largest_motion(const osw_map_table *t) {
    size_t order[OSW_MOST_TABLE_NODES] = {0};
    double largest = 0;
    for (size_t node = 0; node < t->count; node++)
        order[lround(angle_of(node) / M_PI * (double)(t->count - 1))] = node;
    for (size_t k = 0; k + 1 < t->count; k++)
        largest = fmax(largest, osw_survey_motion(t->surveys[order[k]], t->surveys[order[k + 1]],
                                                  t->periods[order[k + 1]] - t->periods[order[k]]));
    return largest;
}

bool osw_map_table_fill(osw_map_table *t, const osw_section *section, osw_job *job, double first, double length) {
    t->first = first;
    t->length = length;
    t->count = 0;
    t->is_complete = length <= LONGEST_COMPLETE;
    memset(t->sizes, 0, half_size(t) * sizeof *t->sizes);
    for (size_t node = 0; t->is_complete && node < (size_t)length; node++)
        t->periods[node] = (double)node;
    if (t->is_complete)
        return resolve(t, section, job, (size_t)length);
    for (size_t end = length > LONG_SPAN ? 2 * FIRST_NODES - 1 : FIRST_NODES;
         end <= OSW_MOST_TABLE_NODES && (length - 1) * (1 - cos(M_PI / (double)(end - 1))) / 2 >= least_gap;
         end = 2 * end - 1) {
        size_t known = t->count;
        for (size_t node = known; node < end; node++) {
            t->periods[node] = round((length - 1) * (1 - cos(angle_of(node))) / 2);
            t->nodes[node] = 4 * t->periods[node] / (length - 1) - 2;
        }
        if (!resolve(t, section, job, end))
            return false;
        double motion = largest_motion(t);
        if (isinf(motion))
            return false;
        divide_differences(t, known);
        if (motion > 1 || !has_converged(t, job->request.step_tolerance + OSW_MAP_ROUNDING))
            continue;
        for (size_t at = 0; at < half_size(t); at++)
            t->maps[half_size(t) + at] += tail_share * job->request.shadow_factor * tail_of(t, at);
        return true;
    }
    return false;
}

void osw_map_table_rows(const osw_map_table *t, double from, double *rows) {
    size_t size = 2 * half_size(t);
    double at[OSW_LANES];
    for (size_t lane = 0; lane < OSW_LANES; lane++) {
        at[lane] = (from + (double)lane) * (4 / (t->length - 1)) - 2;
        if (t->is_complete && lane < t->count)
            osw_lane_put(rows, lane, t->maps + lane * size, size);
    }
    if (!t->is_complete)
        OSW_FOR_ISA(t->passes->resolver->backend->isa->level, osw_dense)
            ->interpolate(t->nodes, t->maps, t->count, size, at, rows);
}
