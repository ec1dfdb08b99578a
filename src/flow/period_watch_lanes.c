#include "flow/period_watch.h"
#include "flow/rows.h"

void OSW_PER_ISA(osw_period_watch_gather)(const osw_period_watch *watch, const double *at_phase, const double *weights,
                                          size_t lanes) {
    double *before = watch->earlier[watch->run % 2], *last = watch->earlier[(watch->run + 1) % 2];
    FOR_VECTORS(lane, lanes) {
        vector weight = load(weights + lane);
        store(watch->weight + lane, load(watch->weight + lane) + weight);
        for (size_t at = lane; at < watch->list->nodes.count * OSW_LANES; at += OSW_LANES) {
            vector value = load(at_phase + at), highest = load(watch->highest + at);
            store(watch->sums + at, multiply_add(weight, value, load(watch->sums + at)));
            /* A piece of no length, at a duty of 0 or 1, has no weight and no say. */
            store(watch->highest + at, choose((mask)(weight > 0) & (mask)(value > highest), value, highest));
            if (watch->run >= 2)
                store(watch->bends + at,
                      larger(load(watch->bends + at), magnitude(value - 2 * load(last + at) + load(before + at))));
            store(before + at, value);
        }
    }
}
