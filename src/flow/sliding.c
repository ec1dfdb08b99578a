#include "flow/sliding.h"

#include "expr/jacobian.h"

#include "expr/calculus.h"
#include <string.h>

/* Finding them takes a pass over the graph for each, and their weights may need the cube of their number. */
enum { MOST_JUMPS = 512, MOST_TERMS = 300000 };
static const double same_level =
    1e-11; /* of the terms in a switch: far above rounding, and far below any gap that is meant */
/* Times the distance by which the state misses the surface that it slides along. At the level 0 that is all the
 * rounding there is. */
static const double same_miss = 2;

/* What crossing a jump upward adds to the roots. Corners are not held here: beyond the jump they may be on other sides,
 * or in other branches. */
static osw_nodes change_across(osw_arena *arena, osw_graph *graph, const osw_switches *switches, size_t jump,
                               osw_nodes roots) {
    osw_switch item = switches->items[jump];
    bool *chosen = OSW_NEW(arena, bool, switches->count);
    for (size_t k = 0; k < switches->count; k++)
        chosen[k] = k == jump ||
                    (switches->items[k].jumps && !switches->items[k].is_nested && switches->items[k].active == OSW_ONE);
    osw_nodes held = osw_hold_some(arena, graph, switches, chosen, roots);
    osw_node low = item.is_floor ? item.side : osw_constant(graph, -1),
             high = item.is_floor ? osw_add(graph, low, OSW_ONE) : OSW_ONE;
    osw_nodes change = osw_difference(arena, graph, held, item.side, low, high);
    osw_release(chosen);
    return change;
}

static osw_node along_gradient(osw_graph *graph, osw_jacobian gradients, size_t row, osw_nodes direction) {
    osw_terms sum = {.graph = graph};
    for (size_t at = gradients.starts[row]; at < gradients.starts[row + 1]; at++)
        osw_terms_add_product(&sum, 1, gradients.entries.nodes[at], direction.nodes[gradients.columns[at]]);
    return osw_terms_finish(&sum);
}

static osw_node when(osw_graph *graph, osw_node condition, osw_node value) {
    return osw_apply2(graph, OSW_WHEN, condition, value);
}

/* Gauss-Jordan elimination on rows that end with their right-hand side, which becomes the solution. */
static void solve_in_graph(osw_graph *graph, osw_nodes *rows, size_t count) {
    for (size_t k = 0; k < count; k++) {
        for (size_t j = count; j > k; j--)
            rows[k].nodes[j] =
                rows[k].nodes[j] == OSW_ZERO ? OSW_ZERO : osw_divide(graph, rows[k].nodes[j], rows[k].nodes[k]);
        for (size_t i = 0; i < count; i++)
            for (size_t j = count; j > k && i != k && rows[i].nodes[k] != OSW_ZERO; j--)
                rows[i].nodes[j] =
                    osw_subtract(graph, rows[i].nodes[j], osw_multiply(graph, rows[i].nodes[k], rows[k].nodes[j]));
    }
}

/* Where one jump's change depends on the side of another, the motion along both at once is not unique. */
static osw_node is_barred(osw_arena *arena, osw_graph *graph, const osw_switches *switches, size_t corner,
                          osw_nodes rates) {
    osw_nodes change = change_across(arena, graph, switches, corner, rates);
    osw_nodes reached = osw_reachable(arena, graph, change, NULL);
    osw_switches unheld = osw_switches_find(arena, graph, change, ~0U);
    osw_node barred = OSW_ZERO;
    for (size_t k = 0; k < switches->count; k++) {
        const osw_switch *other = &switches->items[k];
        bool matters = false;
        for (size_t i = 0;
             other->role == OSW_CORNER && other->partner && k != corner && i < reached.count + unheld.count; i++)
            matters |= i < reached.count
                           ? reached.nodes[i] == other->side
                           : unheld.items[i - reached.count].of == other->of && unheld.items[i - reached.count].jumps;
        barred = matters ? osw_either(graph, barred, switches->items[other->partner].side) : barred;
    }
    return barred;
}

static bool share_states(osw_jacobian gradients, size_t a, size_t b) {
    size_t count = gradients.starts[a + 1] - gradients.starts[a];
    return count == gradients.starts[b + 1] - gradients.starts[b] &&
           !memcmp(gradients.columns + gradients.starts[a], gradients.columns + gradients.starts[b],
                   count * sizeof *gradients.columns);
}

static osw_node gap_to_level(osw_graph *graph, const osw_switch *item, osw_node surface) {
    osw_node level = item->is_floor
                         ? osw_apply2(graph, OSW_QUOTIENT, osw_sum(graph, 0.5, &(osw_term){1, surface}, 1), OSW_ONE)
                         : OSW_ZERO;
    return osw_apply(graph, OSW_ABS, osw_subtract(graph, surface, level));
}

static osw_node steepness(osw_graph *graph, osw_jacobian gradients, size_t row) {
    osw_terms sum = {.graph = graph};
    for (size_t at = gradients.starts[row]; at < gradients.starts[row + 1]; at++)
        osw_terms_add(&sum, 1, osw_apply(graph, OSW_ABS, gradients.entries.nodes[at]));
    return osw_terms_finish(&sum);
}

/* 1 where another jump in the same states is on its level too. It is then the same surface in another form, such as
 * x^2 > 2 beside x > sqrt(2), and would not change sides with this one. */
static osw_node has_double(osw_arena *arena, osw_graph *graph, const osw_switches *switches, size_t corner,
                           osw_nodes surfaces, osw_jacobian gradients) {
    osw_node found = OSW_ZERO;
    for (size_t k = 0; k < surfaces.count; k++) {
        const osw_switch *other = &switches->items[k];
        if (k == corner || !share_states(gradients, corner, k))
            continue;
        osw_node bound = osw_rounding_bounds(arena, graph, (osw_nodes){&surfaces.nodes[k], 1}).nodes[0],
                 miss = osw_divide(graph,
                                   osw_multiply(graph,
                                                gap_to_level(graph, &switches->items[corner], surfaces.nodes[corner]),
                                                steepness(graph, gradients, k)),
                                   steepness(graph, gradients, corner));
        osw_node room = osw_sum(
            graph, 0,
            (osw_term[]){{same_level, bound}, {same_miss, miss}, {-1, gap_to_level(graph, other, surfaces.nodes[k])}},
            3);
        osw_node is_active = osw_hold(arena, graph, switches, (osw_nodes){&(osw_node){other->active}, 1}).nodes[0];
        found = osw_either(graph, found, when(graph, is_active, osw_is_positive(graph, room, true)));
    }
    return found;
}

static void add_slide(osw_arena *arena, osw_graph *graph, osw_switches *switches, size_t corner, osw_jacobian gradients,
                      osw_node surface) {
    osw_switch slide = {.role = OSW_SLIDE, .partner = corner};
    size_t first = gradients.starts[corner];
    if (gradients.starts[corner + 1] == first + 1 && osw_is_constant(graph, gradients.entries.nodes[first]) &&
        !osw_depends(graph, surface, OSW_ON_TIME | OSW_ON_DRIVE | OSW_ON_OTHER)) {
        slide.pinned = gradients.columns[first];
        slide.pinned_slope = osw_vertex_of(graph, gradients.entries.nodes[first]).value;
    }
    size_t place = osw_switches_add(arena, graph, switches, slide);
    switches->items[corner].partner = place;
}

/* A jump that does not pull from both sides is given a weight beyond the side that the state goes to. */
static osw_node weight_if_attracting(osw_graph *graph, osw_node weight, osw_node drift, osw_node pull,
                                     osw_node barred) {
    osw_node attracts =
        when(graph, osw_subtract(graph, OSW_ONE, barred), osw_is_positive(graph, osw_scale(graph, -1, pull), false));
    osw_node goes_up = osw_is_positive(graph, osw_sum(graph, 0, (osw_term[]){{1, drift}, {0.5, pull}}, 2), false);
    return osw_choose(graph, attracts, weight, osw_sum(graph, -1, &(osw_term){3, goes_up}, 1));
}

static void set_weights(osw_arena *arena, const osw_system *system, osw_switches *switches, osw_nodes surfaces,
                        osw_jacobian gradients, const osw_nodes *changes) {
    osw_graph *graph = system->graph;
    osw_switch *slides = switches->items + surfaces.count;
    size_t count = switches->count - surfaces.count;
    osw_nodes drifts = osw_system_motion(arena, system, surfaces, osw_hold(arena, graph, switches, system->rates));
    osw_nodes *rows = OSW_NEW(arena, osw_nodes, count);
    for (size_t i = 0; i < count; i++) {
        rows[i] = osw_nodes_zeros(arena, count + 1);
        for (size_t k = 0; k < count; k++) {
            osw_node pull = along_gradient(graph, gradients, slides[i].partner, changes[slides[k].partner]);
            rows[i].nodes[k] = i == k ? osw_choose(graph, slides[i].side, pull, OSW_ONE)
                                      : when(graph, slides[i].side, when(graph, slides[k].side, pull));
        }
        rows[i].nodes[count] = when(graph, slides[i].side, osw_scale(graph, -1, drifts.nodes[slides[i].partner]));
    }
    solve_in_graph(graph, rows, count);
    for (size_t i = 0, corner; i < count; i++) {
        corner = slides[i].partner;
        slides[i].of =
            weight_if_attracting(graph, rows[i].nodes[count], drifts.nodes[corner],
                                 along_gradient(graph, gradients, corner, changes[corner]),
                                 osw_either(graph, is_barred(arena, graph, switches, corner, system->rates),
                                            has_double(arena, graph, switches, corner, surfaces, gradients)));
    }
}

void osw_add_slides(osw_arena *arena, const osw_system *system, osw_switches *switches) {
    osw_graph *graph = system->graph;
    size_t count = switches->count, jumps = 0;
    osw_nodes surfaces = osw_nodes_zeros(arena, count), *changes = OSW_NEW(arena, osw_nodes, count);
    for (size_t k = 0; k < count; k++)
        if (switches->items[k].jumps && osw_depends(graph, switches->items[k].of, OSW_ON_STATE) && jumps++ < MOST_JUMPS)
            surfaces.nodes[k] = switches->items[k].of;
    if (!jumps)
        return;
    surfaces = osw_hold(arena, graph, switches, surfaces);
    osw_jacobian gradients = osw_jacobian_of(arena, graph, surfaces, system->states, MOST_TERMS);
    for (size_t k = 0; gradients.starts && k < count; k++) {
        if (surfaces.nodes[k] == OSW_ZERO)
            continue;
        changes[k] = change_across(arena, graph, switches, k, system->rates);
        if (along_gradient(graph, gradients, k, changes[k]) != OSW_ZERO)
            add_slide(arena, graph, switches, k, gradients, surfaces.nodes[k]);
    }
    if (switches->count > count)
        set_weights(arena, system, switches, surfaces, gradients, changes);
}

static osw_nodes mix(osw_arena *arena, osw_graph *graph, const osw_switches *switches, osw_nodes roots) {
    osw_nodes mixed = osw_nodes_joined(arena, osw_hold(arena, graph, switches, roots), (osw_nodes){0});
    for (const osw_switch *slide = switches->items; slide != NULL && slide < switches->items + switches->count;
         slide++) {
        osw_nodes change =
            slide->role == OSW_SLIDE ? change_across(arena, graph, switches, slide->partner, roots) : (osw_nodes){0};
        for (size_t i = 0; i < change.count; i++)
            mixed.nodes[i] = osw_add(graph, mixed.nodes[i],
                                     when(graph, slide->side, osw_multiply(graph, slide->of, change.nodes[i])));
    }
    return mixed;
}

osw_nodes osw_hold_and_slide(osw_arena *arena, osw_graph *graph, const osw_switches *switches, osw_nodes roots) {
    osw_nodes mixed = mix(arena, graph, switches, roots);
    for (size_t i = 0; i < roots.count; i++) { /* the surface itself is 0, and not rounding with a sign */
        double orientation;
        size_t corner = osw_corner_of(graph, switches, roots.nodes[i], &orientation);
        if (corner != OSW_ABSENT && switches->items[corner].partner)
            mixed.nodes[i] =
                when(graph, osw_subtract(graph, OSW_ONE, switches->items[switches->items[corner].partner].side),
                     mixed.nodes[i]);
    }
    return mixed;
}

osw_nodes osw_sliding_rates(osw_arena *arena, const osw_system *system, const osw_switches *switches) {
    osw_graph *graph = system->graph;
    osw_nodes rates = mix(arena, graph, switches, system->rates);
    for (size_t k = 0; k < switches->count; k++) {
        const osw_switch *slide = &switches->items[k];
        if (slide->pinned_slope != 0)
            rates.nodes[slide->pinned] =
                when(graph, osw_subtract(graph, OSW_ONE, slide->side), rates.nodes[slide->pinned]);
    }
    return rates;
}
