#include "plan/auto.h"

#include "method/direct/direct.h"

static const double not_worth_planning = 0.02; /* seconds of `direct`; a pilot takes about as long */
/* Forecasts are rough and `direct` is the safest, so another method must promise to cost at most this much of it. */
static const double worthwhile_share = 0.7;
/* A method is tuned only if those before it are expected to cost more than this share of its estimate. */
static const double share_worth_tuning = 0.1;
static const double every_job = 0.999, most_jobs = 0.8;
/* The work of `direct` is sampled from a guessed state. A trial that finds this many times as much knows better. */
static const double misjudged = 2;
/* A method is asked again if its rivals prove this many times dearer than it was told, and would take this many
 * seconds. */
static const double underrated = 4, worth_asking_again = 2;

typedef struct {
    const char *unfit; /* why it cannot take these equations, or NULL */
    osw_offer offer;
    double rival_work; /* that it was told to beat */
    osw_method_kind kind;
    bool is_taken, is_in_reserve;
} bidder;

static bool is_closed_form(const osw_enquiry *e, osw_method_kind kind) {
    return osw_method_of(kind)->is_closed_form && osw_method_of(kind)->is_closed_form(e);
}

/* NULL if methods that take steps of their own are worth asking. */
static const char *why_not_plan(const osw_enquiry *e) {
    if (osw_periods(e->system->problem, e->least_omega) < OSW_LEAST_PERIODS_TO_AVERAGE)
        return "the run has too few periods to average over";
    if (osw_band_seconds(e, e->direct_work) < not_worth_planning)
        return "the run is so small that planning would take longer than resolving every period";
    return NULL;
}

static const char *obstacle(const osw_enquiry *e, osw_method_kind kind) {
    if (why_not_plan(e) && !is_closed_form(e, kind))
        return why_not_plan(e);
    return e->system->model->event_count && !osw_method_has(kind, OSW_TAKES_EVENTS) ? "it takes no events" : NULL;
}

static size_t list_bidders(const osw_enquiry *e, bidder *bidders) {
    size_t count = 0;
    for (unsigned rank = 1; rank < OSW_METHOD_COUNT; rank++)
        for (osw_method_kind kind = 0; kind < OSW_METHOD_COUNT; kind++)
            if (osw_method_of(kind)->auto_rank == rank)
                bidders[count++] = (bidder){.kind = kind, .unfit = obstacle(e, kind)};
    return count;
}

/* With `fallback` for each job that it does not serve. */
static double expected_work(const osw_offer *offer, double fallback) {
    return offer->count ? offer->work + fmax(0, 1 - offer->served) * fallback : INFINITY;
}

/* Estimates come first, so that each method knows what it has to beat, and so how much planning is worth. */
static void gather_offers(osw_enquiry enquiry, void **memories, bidder *bidders, size_t count, double last_resort) {
    double excess_steps = 1;
    for (bidder *b = bidders; b < bidders + count; b++)
        if (!b->unfit && osw_method_of(b->kind)->estimate) {
            b->offer = osw_method_of(b->kind)->estimate(&enquiry, &memories[b->kind]);
            b->unfit = b->offer.unfit;
        }
    for (bidder *b = bidders; b < bidders + count; b++) {
        const osw_method *method = osw_method_of(b->kind);
        double before = INFINITY;
        b->offer.work *= excess_steps;
        for (const bidder *earlier = bidders; earlier < b; earlier++)
            before = fmin(before, expected_work(&earlier->offer, b->offer.work));
        enquiry.rival_work = last_resort;
        for (const bidder *later = b + 1; later < bidders + count; later++)
            enquiry.rival_work = fmin(enquiry.rival_work, expected_work(&later->offer, last_resort));
        b->rival_work = enquiry.rival_work;
        bool is_needless = method->is_reserve && b[-1].offer.count && b[-1].offer.served > most_jobs;
        bool could_win = b->offer.count && !is_needless && before > share_worth_tuning * b->offer.work;
        b->offer.served = is_needless ? 0 : b->offer.served;
        b->is_in_reserve = is_needless;
        if (b->unfit || (method->estimate && !could_win))
            continue;
        double estimated = b->offer.work;
        b->offer = method->offer(&enquiry, &memories[b->kind]);
        b->unfit = b->offer.unfit;
        b->offer.work =
            excess_steps > 1 && enquiry.jobs < OSW_JOBS_WORTH_TUNING ? fmax(b->offer.work, estimated) : b->offer.work;
        excess_steps = fmax(excess_steps, b->offer.excess_steps);
    }
}

/* A method limits its planning by what its rivals seem to cost. If they prove much dearer, more planning may pay. */
static void ask_again(osw_enquiry enquiry, void **memories, bidder *bidders, size_t count, double last_resort) {
    enquiry.rival_work = last_resort;
    for (size_t i = count; i-- > 0;) {
        bidder *b = &bidders[i];
        const osw_method *method = osw_method_of(b->kind);
        if (!b->unfit && !method->estimate && b->offer.served <= most_jobs &&
            enquiry.rival_work > underrated * b->rival_work &&
            osw_band_seconds(&enquiry, enquiry.rival_work) > worth_asking_again) {
            osw_offer second = method->offer(&enquiry, &memories[b->kind]);
            b->offer = expected_work(&second, enquiry.rival_work) < expected_work(&b->offer, enquiry.rival_work)
                           ? second
                           : b->offer;
        }
        enquiry.rival_work = fmin(enquiry.rival_work, expected_work(&b->offer, last_resort));
    }
}

/* From the back: an offer is taken if it lowers the expected work of what follows it. */
static void compare_offers(bidder *bidders, size_t count, double fallback) {
    for (size_t i = count; i-- > 0;) {
        double work = expected_work(&bidders[i].offer, fallback);
        bidders[i].is_taken = work < fallback;
        fallback = fmin(fallback, work);
    }
}

static const char *explain(osw_arena *arena, const bidder *bidders, size_t count, double last_resort) {
    osw_text text = osw_text_start(arena);
    osw_text_print(&text, "for one trajectory, direct takes about %.2g operations", last_resort);
    for (const bidder *b = bidders; b < bidders + count; b++) {
        osw_text_print(&text, "; %s ", osw_method_names[b->kind]);
        if (b->unfit)
            osw_text_print(&text, "is out, as %s", b->unfit);
        else if (b->is_in_reserve)
            osw_text_print(&text, "is not needed");
        else if (!b->offer.count)
            osw_text_print(&text, "does not reach the tolerance at a fair cost");
        else
            osw_text_print(&text, "about %.2g", b->offer.work);
        if (b->offer.count && !b->is_in_reserve && b->offer.served <= every_job)
            osw_text_print(&text, " and serves %.0f%% of the pilot", 100 * b->offer.served);
    }
    return text.chars;
}

/* Returns the work of `direct`, as now known. */
static double add_rivals(osw_enquiry e, void **memories, osw_chain *chain) {
    double last_resort = osw_method_of(OSW_DIRECT)->estimate(&e, &memories[OSW_DIRECT]).work;
    bool may_resolve = osw_may_resolve(e.system->problem, e.most_omega, OSW_BLEW_UP);
    chain->most_work = may_resolve ? e.direct_work : 0;
    for (size_t i = 0; i < e.pilot->count; i++)
        e.pilot->jobs[i]->request.most_work = chain->most_work;
    e.most_work = may_resolve ? worthwhile_share * last_resort : INFINITY;
    bidder bidders[OSW_METHOD_COUNT];
    size_t count = list_bidders(&e, bidders);
    gather_offers(e, memories, bidders, count, last_resort);
    for (size_t i = 0; i < count; i++)
        if (bidders[i].offer.direct_work > misjudged * e.direct_work)
            last_resort = e.direct_work = bidders[i].offer.direct_work;
    ask_again(e, memories, bidders, count, last_resort);
    compare_offers(bidders, count, last_resort);
    /* Where `direct` will not be tried, those that can make an estimate are the last resort. */
    for (size_t i = 0; i < count; i++)
        if (bidders[i].is_taken || (!may_resolve && osw_method_of(bidders[i].kind)->estimate))
            osw_chain_add(chain, &bidders[i].offer);
    chain->why = explain(e.arena, bidders, count, last_resort);
    return e.direct_work;
}

void osw_choose_chain(osw_enquiry enquiry, void **memories, osw_chain *chain) {
    bool has_closed_form = false;
    for (osw_method_kind kind = 0; kind < OSW_METHOD_COUNT; kind++)
        has_closed_form |= is_closed_form(&enquiry, kind);
    chain->why = osw_direct_is_periodic(enquiry.direct) ? why_not_plan(&enquiry) : "nothing depends on the drive";
    if (!chain->why || has_closed_form)
        enquiry.direct_work = add_rivals(enquiry, memories, chain);
    enquiry.is_fallback = chain->count > 0;
    osw_offer last = osw_method_of(OSW_DIRECT)->offer(&enquiry, &memories[OSW_DIRECT]);
    osw_chain_add(chain, &last);
}
