/* What a method is to the planner. Given an enquiry, it makes an offer: the solvers that it proposes, what the first
 * costs, and how many of the jobs that one serves. The planner only compares offers. */
#ifndef OSW_METHOD_METHOD_H
#define OSW_METHOD_METHOD_H

#include "flow/flow.h"
#include "flow/watch_list.h"
#include "method/pilot.h"

enum {
    OSW_MOST_CANDIDATES = 8,
    OSW_LEAST_PERIODS_TO_AVERAGE = 16, /* a shorter run costs less to resolve than one slow step */
    OSW_JOBS_WORTH_TUNING = 1024, /* a smaller sweep is its own pilot: its jobs tighten their steps as they need to */
};

/* The time of one multiply-add in one of many lanes, on a typical core with AVX-512. */
#define OSW_SECONDS_PER_WORK 2.5e-11

/* Work is that of one job, in multiply-adds. */
typedef struct {
    osw_arena *arena; /* lasts as long as the plan */
    osw_backend *backend;
    const osw_system *system;

    const osw_watch_list *watched;
    const osw_grid *grid;
    bool is_named; /* the config asks for this method, so it must do its best at any cost */
    /* A sweep over omega is planned in bands, with an enquiry for each. */
    double least_omega, most_omega, jobs;
    /* The rest is set only if a tolerance applies. */
    const osw_pilot *pilot;
    const osw_solver *direct, *implicit; /* the second is NULL if it is too large, or will not be used */
    double direct_work;
    double rival_work; /* the least that a method further down the chain expects to cost; infinite if named */
    double most_work;  /* a candidate that costs more is of no use; may be infinite */
    bool is_fallback;  /* other methods come first, so few jobs will get here */
} osw_enquiry;

typedef struct {
    osw_candidate candidates[OSW_MOST_CANDIDATES]; /* the cheapest first, then safer ones */
    size_t count;                                  /* 0 if the method is of no use */
    double work, served;                           /* the first candidate's work, and the share of jobs it serves */
    double excess_steps; /* if not 0, a trial showed this many times the typical slow steps, which estimates count on */
    double direct_work;  /* if not 0, what a trial showed of it, along the whole run */
    const char *refusal; /* why there are none; needed if the method is named */
    const char *unfit;   /* optional: the reason in it, if the equations are of the wrong form */
} osw_offer;

/* `memory` starts as NULL, and is the method's own from one enquiry to the next about the same system. */
typedef osw_offer osw_offer_function(const osw_enquiry *enquiry, void **memory);

typedef struct {
    osw_offer_function *offer;
    /* Optional: an untuned offer that costs little to make. It stands, and may be run, unless tuning could matter. */
    osw_offer_function *estimate;
    /* Optional: whether it would take no steps at all, and so is worth asking however few the periods are. */
    bool (*is_closed_form)(const osw_enquiry *enquiry);
    /* Its place in the chain of `auto`, from 1 up to the number of methods, with the least safe first; 0 to stay out.
     */
    unsigned auto_rank;
    bool is_reserve; /* it competes only where the method just before it leaves many jobs unserved */
    /* These count only when the method is asked for by name. */
    bool is_blind;         /* between outputs, so the summaries and the stop time come from a second solve by `auto` */
    bool needs_implicit;   /* the enquiry's solver of that name */
    bool lands_on_outputs; /* so its steps, and its error, depend on them */
} osw_method;

/* `auto` has one too, which makes no offers. */
const osw_method *osw_method_of(osw_method_kind kind);

/* Passes over one with no solver, one that repeats the last, and one for which there is no room. */
void osw_offer_add(osw_offer *offer, osw_candidate candidate);
osw_offer osw_offer_from(osw_trial trial);
/* An offer of nothing, for a series that outgrows the limits. */
osw_offer osw_series_too_large(const osw_enquiry *enquiry, const char *advice);

/* A step tolerance to start from: the shadow that it controls is much worse than what is delivered. */
double osw_first_step_tolerance(const osw_enquiry *enquiry);
/* For all jobs of the band. */
double osw_band_seconds(const osw_enquiry *enquiry, double work);

#endif
