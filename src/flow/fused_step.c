#include "flow/fused_step.h"

#include "flow/dop853_tableau.h"

osw_nodes osw_fused_step(osw_arena *arena, const osw_system *system, osw_node h, osw_stage_rates *rates,
                         void *context) {
    osw_graph *graph = system->graph;
    osw_nodes slopes[DOP853_STAGES];
    for (size_t stage = 0;; stage++) {
        osw_nodes point = {0};
        for (size_t i = 0; i < system->states.count; i++) {
            osw_terms slope = {.graph = graph};
            for (size_t before = 0; before < stage; before++)
                osw_terms_add(&slope, dop853_a[stage][before], slopes[before].nodes[i]);
            osw_node change = osw_multiply(graph, h, osw_terms_finish(&slope));
            osw_nodes_add(arena, &point, osw_add(graph, system->states.nodes[i], change));
        }
        if (stage == DOP853_STAGES)
            return point;
        slopes[stage] = rates(context, stage, point);
    }
}
