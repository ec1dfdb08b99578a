#include "method/method.h"

static const double step_over_run_tolerance = 10;

void osw_offer_add(osw_offer *offer, osw_candidate candidate) {
    if (candidate.solver && offer->count < OSW_MOST_CANDIDATES &&
        (!offer->count || offer->candidates[offer->count - 1].solver != candidate.solver))
        offer->candidates[offer->count++] = candidate;
}

osw_offer osw_offer_from(osw_trial trial) {
    osw_offer offer = {.work = trial.work, .served = trial.served};
    osw_offer_add(&offer, trial.candidate);
    return offer;
}

osw_offer osw_series_too_large(const osw_enquiry *enquiry, const char *advice) {
    return (osw_offer){.refusal = osw_format(enquiry->arena,
                                             "for these equations the series of %s passes the limit on a kernel's size "
                                             "(%d operations) or on its table; %s",
                                             osw_method_names[enquiry->system->problem->method.kind],
                                             OSW_MAX_GRAPH_SIZE, advice)};
}

double osw_first_step_tolerance(const osw_enquiry *enquiry) {
    return step_over_run_tolerance * enquiry->system->problem->method.tolerance;
}

/* A few jobs take almost as long as full lanes. */
double osw_band_seconds(const osw_enquiry *enquiry, double work) {
    return work * fmax(enquiry->jobs, OSW_LANES) * OSW_SECONDS_PER_WORK;
}
