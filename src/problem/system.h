/* A model as real nodes in a graph: du/dt = rates(t, u, w), where w is the waveform at amplitude 1. */
#ifndef OSW_PROBLEM_SYSTEM_H
#define OSW_PROBLEM_SYSTEM_H

#include "problem/binding.h"

/* Where a value's parts are among the real components. `im` is OSW_NONE for a value that stays real. */
typedef struct {
    size_t re, im;
} osw_parts;

typedef struct {
    osw_value of;
    osw_node omega;     /* of `fourier` */
    osw_parts parts[2]; /* of its running integrals, if the system has them: against cos and sin for `fourier` */
} osw_bound_summary;

typedef struct {
    osw_node when;    /* unless it fires at a phase */
    osw_nodes values; /* that it gives to these of the real states: */
    size_t *targets;
} osw_bound_event;

typedef struct {
    osw_node omega;       /* in the config's time */
    osw_node lead, phase; /* as in osw_drive */
    osw_value amplitude, mean;
    osw_value wave, wave_rate; /* inputs; only the leader's stay in the system */
    osw_node clock;
} osw_bound_drive;

/* The cycles of an oscillator that is neither the leader nor harmonic: slope*t/(2 pi) + offset. The system depends only
 * on their fraction, so a solver may take whole ones off. */
typedef struct {
    osw_node cycles, slope, offset;
    osw_node input; /* that stood for them while the system was built */
    size_t pieces;  /* of the waveform */
} osw_clock;

typedef struct {
    const osw_problem *problem;
    const osw_model *model;
    osw_graph *graph;
    osw_binding *binding;
    osw_nodes variables; /* inputs: one for each of the model's, then the floors */
    osw_nodes floors;    /* of the tolerance, one for each of `states` */
    osw_node time, omega;
    osw_value wave, wave_rate, wave_bend; /* inputs: w, and its first and second derivatives in time */
    osw_node angle;                       /* an input: omega*t, less any whole number of periods */
    osw_value amplitude, mean;
    osw_bound_drive *drives; /* by oscillator */
    osw_clock *clocks;
    size_t clock_count;
    osw_nodes states, rates, initial;
    osw_nodes rates_in_time; /* with the leader too as a function of t; empty if it is used, and is not harmonic */
    osw_parts *parts;        /* the model's states, then the running integrals */
    size_t part_count;
    osw_array *saved;
    osw_bound_summary *summaries;
    osw_bound_event *events;
    osw_node stop;
    unsigned watched_harmonic; /* the highest multiple of `angle` in the stop, the crossings and the extremes */
    bool stops_at_zero;        /* and not only above it */
    bool uses_angle;           /* in the rates */
    bool uses_wave_rate;       /* in anything but what is saved */
    bool is_driven, is_complex, is_analytic, has_integrals;
    bool has_analytic_map; /* its own states' rates are, and there are no events */
    /* NULL if rates = a + b*(w - mean), as the series methods need; otherwise why not. There is one b, the leader's;
     * but under `integral` each oscillator is a letter, and has its own. */
    const char *not_affine;
    osw_nodes a, b[OSW_MAX_OSCILLATORS];
    size_t letters;
    bool has_complex_letter;
} osw_system;

typedef enum {
    OSW_STATES_ONLY,
    OSW_WITH_INTEGRALS, /* each summary that is an integral becomes one more state */
} osw_system_form;

/* The state's name as written, or the summary's. */
const char *osw_part_name(osw_arena *arena, const osw_system *system, size_t part);

/* What to put in for the system's inputs. With no `states`, they stay. */
typedef struct {
    osw_node time, angle;
    osw_value wave;
    osw_nodes states;
    osw_value wave_rate, wave_bend;
} osw_point;
osw_nodes osw_system_at(osw_arena *arena, const osw_system *system, osw_nodes roots, osw_point point);

/* A copy in which the rates are a + w*(the sum of the b), with no mean: all that a series has to see of them. */
osw_system *osw_system_with_fields(osw_arena *arena, const osw_system *system, osw_nodes a, const osw_nodes *b,
                                   size_t letters);

/* The rates where all states are 0. */
osw_nodes osw_forcing(osw_arena *arena, const osw_system *system);
bool osw_is_forced(osw_arena *arena, const osw_system *system);

/* The derivatives in time of the roots, when the states move at `rates`. */
osw_nodes osw_system_motion(osw_arena *arena, const osw_system *system, osw_nodes roots, osw_nodes rates);

/* The real states that are the model's own. The running integrals follow them. */
static inline size_t osw_own_states(const osw_system *system) {
    return system->has_integrals ? system->parts[system->model->state_count].re : system->states.count;
}

/* The oscillator of one of its letters, from 0. */
static inline const osw_oscillator *osw_letter_oscillator(const osw_system *system, size_t letter) {
    return system->letters > 1 ? &system->problem->oscillators[letter] : &system->problem->oscillator;
}

/* Whether its period map is a complex-differentiable one. */
static inline bool osw_has_complex_modes(const osw_system *system) {
    return system->is_complex && system->has_analytic_map;
}

static inline bool osw_is_integral(osw_summary_kind kind) {
    return kind <= OSW_FOURIER;
}

#endif
