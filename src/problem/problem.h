/* A validated config. It is never changed once read. */
#ifndef OSW_PROBLEM_PROBLEM_H
#define OSW_PROBLEM_PROBLEM_H

#include "base/limits.h"
#include "expr/array.h"
#include "expr/piecewise.h"
#include "expr/syntax.h"
#include "problem/csv.h"
#include "problem/document.h"
#include "problem/method_list.h"
#include "problem/sequence.h"
#include "series/cycles.h"
#include "series/joint_table.h"
#include "series/waveform.h"

#define OSW_NONE SIZE_MAX

typedef struct {
    const osw_yaml *source;
    const osw_syntax *syntax;          /* NULL if not given */
    const struct osw_literal *literal; /* if it is {vector} or {matrix} */
} osw_expression;

/* Its entries, by row, are expressions or the numbers of a file. */
typedef struct osw_literal {
    osw_shape shape;
    osw_expression *entries;
    double *numbers;
} osw_literal;

/* An expression, or a sweep. */
typedef struct {
    osw_expression expression;
    size_t variable; /* OSW_NONE unless swept */
} osw_quantity;

/* A swept real number. A complex one is two in a row. */
typedef struct {
    const char *name;
    size_t axis; /* OSW_NONE for a job's phase, and for the formula of a setting, which is tabulated over the axes it
                    follows */
    osw_sequence sequence;
    bool starts_complex;
    uint64_t stride; /* instances in a row that share a value */
} osw_variable;

typedef struct {
    const char *name;
    uint64_t count, stride; /* the last axis runs fastest */
    size_t variable;        /* the one that gives its scale; OSW_NONE for `instance` */
} osw_axis;

typedef enum { OSW_PARAMETER, OSW_DEFINITION, OSW_STATE, OSW_FUNCTION, OSW_TABLE } osw_symbol_kind;

typedef struct {
    osw_symbol_kind kind;
    const char *name;
    osw_place place;
    osw_quantity quantity;  /* for a state, its initial value */
    osw_expression rate;    /* of a state; none if its rate is the next state */
    const char *written;    /* a state's name with primes */
    osw_shape shape;        /* of a state, or of a definition that is saved */
    size_t first_state;     /* the place of a state's first entry among the model's */
    const char **arguments; /* of a function */
    size_t argument_count;
    osw_piecewise table;
} osw_symbol;

typedef enum {
    OSW_MEAN,
    OSW_RMS,
    OSW_FOURIER,
    OSW_MINIMUM,
    OSW_MAXIMUM,
    OSW_FINAL,
    OSW_CROSSINGS,
    OSW_COUNT
} osw_summary_kind;
extern const char *const osw_summary_names[];

typedef struct {
    const char *name;
    osw_summary_kind kind;
    osw_place place;
    osw_expression of, omega;
    double from, to;
    size_t index;             /* among the model's */
    size_t counted, ended_by; /* events, or OSW_NONE; if one ends its window, `to` is the end of the run */
    bool is_complex;
} osw_summary;

typedef struct {
    osw_expression target, value; /* the first is a state, or some of its entries */
} osw_assignment;

typedef struct {
    const char *name;
    osw_place place;
    osw_expression when; /* none if it fires at a phase */
    double phase;
    osw_assignment *assignments;
    size_t assignment_count;
    bool stops;
} osw_event;

typedef struct {
    const char *name; /* NULL in a config without `models` */
    osw_names names;  /* numbered like the symbols */
    osw_symbol *symbols;
    size_t *states; /* the symbol of each; an array has one for each entry */
    size_t *saved;  /* symbols */
    osw_variable *variables;
    osw_axis *axes;
    osw_summary *summaries;
    osw_event *events;
    osw_expression stop;
    size_t state_count, saved_count, variable_count, axis_count, summary_count, event_count;
    uint64_t instance_count;
    const osw_labels *labels; /* along the axis `instance` */
    size_t label_count, label_axis;
    size_t saved_entries; /* of all that is saved, at one time */
    size_t mode_count;    /* of Floquet multipliers, for a steady state */
    bool is_complex, has_arrays;
} osw_model;

/* As written, with any subscripts. */
const char *osw_state_name(osw_arena *arena, const osw_model *model, size_t state);

/* A model's quantities are its saved names, then its summaries, and then for a steady state these. */
enum { OSW_MULTIPLIERS, OSW_SPECTRAL_RADIUS, OSW_STABILITY_QUANTITIES };

/* A number of the oscillator. The oscillator's variables come first in every model, with the same numbers. */
typedef struct {
    double value;
    size_t variable;        /* OSW_NONE unless it is swept, or follows what is */
    osw_expression formula; /* in the second case */
} osw_setting;

typedef struct {
    const char *name; /* of its drive */
    bool given, by_frequency;
    osw_waveform wave;
    osw_expression shape; /* of a waveform given as an expression */
    osw_columns samples;  /* of one given as a file under `oscillator` */
    osw_piecewise lines;  /* of any given as a file, over the position */
    osw_setting rate;     /* omega, or the frequency */
    osw_setting phase, duty;
    osw_quantity amplitude;
    uint64_t sample_stride; /* samples in a row that share its phase; 0 if that is not averaged over */
    size_t lead;            /* two variables from this one hold a job's lead and phase; OSW_NONE if all have the same */
    /* One that the config does not name follows this tone of the equations, counted from 1, and its sign. */
    int typed_tone;
} osw_oscillator;

/* A small quantity's own floor is this many times its largest size. */
#define OSW_FLOOR_OVER_SIZE 100.

typedef struct {
    osw_method_kind kind;
    osw_place place;
    bool is_fixed;           /* it has a step, and no tolerance applies */
    double tolerance, floor; /* the aim is |error| <= tolerance * (floor + |u|) */
    bool has_own_floors;     /* each state's floor is lower if the state stays small */
    bool is_local;           /* it applies to each step, and not to the whole run */
    bool is_check;           /* of an earlier run, so its steps must be other and shorter ones */
    double step, kappa0, kappa1;
    unsigned order;
} osw_method_choice;

typedef struct {
    bool sampled, keep, per_step;
    uint64_t samples; /* trajectories for each instance */
    uint64_t phases;  /* of each oscillator that is averaged over */
    uint64_t seed;
} osw_averaging;

typedef struct {
    bool is_wanted;
    uint64_t periods, settle;
} osw_steady_state;

/* The CSV files that a config names, other than its instances and the samples of its one `oscillator`. */
typedef struct {
    const char *name; /* as written */
    osw_columns table;
} osw_data_file;

typedef struct {
    osw_data_file *items;
    size_t count;
} osw_data_files;

struct osw_problem {
    osw_arena *arena;
    const osw_yaml *document;
    const char *text;            /* with the overrides applied */
    osw_oscillator *oscillators; /* those that the config names, in its order */
    size_t oscillator_count;
    /* Solvers count the periods of one oscillator, and take the others as functions of t. This is a copy of it, and
     * its place; OSW_NONE if it is none of those. */
    osw_oscillator oscillator;
    size_t leader;
    osw_model *models;
    size_t model_count;
    osw_columns instances; /* from a file or from the caller */
    osw_data_files files;
    const char **input_paths; /* see inputs.h */
    size_t input_count;
    double start, end;
    double epoch; /* 0, but in the copy that is solved; see epoch.h */
    const double *times;
    size_t time_count;
    bool evenly_spaced, single_precision;
    bool in_periods; /* all these times are, so to the solvers every drive has the frequency 1 */
    osw_steady_state steady;
    osw_method_choice method;
    osw_averaging averaging;
    const char *cautions; /* a line for each thing that was probably not meant */
};

/* What every result file keeps for itself; ends with NULL. */
extern const char *const osw_reserved_names[];

/* What a config is read from. */
typedef struct {
    const char *path; /* its name in messages; files that it names are relative to it */
    const char *text; /* NULL to read the file */
    const char *const *overrides;
    size_t override_count;
    /* If not NULL, these stand in for the config's files. */
    const osw_columns *instances, *samples;
    const osw_data_files *files;
} osw_problem_input;

/* NULL on an error. */
osw_problem *osw_problem_read(const osw_problem_input *input, osw_error *error);
/* The same, but freed with the arena. */
const osw_problem *osw_problem_read_into(osw_arena *arena, const osw_problem_input *input, osw_error *error);

static inline bool osw_is_stochastic(const osw_problem *problem) {
    return problem->oscillator.wave.kind == OSW_WAVE_WIENER;
}

/* By `stop`, or by an event. */
bool osw_can_stop(const osw_model *model);

static inline double osw_variable_value(const osw_model *model, size_t variable, uint64_t instance) {
    const osw_variable *own = &model->variables[variable];
    return osw_sequence_value(&own->sequence, instance / own->stride % own->sequence.count);
}

/* The variable by which the solvers' omega differs from job to job, or OSW_NONE. */
static inline size_t osw_swept_rate(const osw_problem *problem) {
    return problem->in_periods ? OSW_NONE : problem->oscillator.rate.variable;
}

/* An oscillator at one phase sample, given the values of the model's variables. */
osw_drive osw_oscillator_drive(const osw_problem *problem, const osw_oscillator *oscillator, const double *variables,
                               uint64_t sample);

static inline osw_drive osw_problem_drive(const osw_problem *problem, const double *variables, uint64_t sample) {
    return osw_oscillator_drive(problem, &problem->oscillator, variables, sample);
}

osw_drive_set osw_problem_drives(const osw_problem *problem, const double *variables, uint64_t sample);

/* The place of the oscillator whose name is this one less the suffix, or OSW_NONE. */
size_t osw_oscillator_named(const osw_problem *problem, const char *name, const char *suffix);
/* The least and the greatest omega. */
void osw_problem_omegas(const osw_problem *problem, const osw_model *model, double *least, double *most);

#endif
