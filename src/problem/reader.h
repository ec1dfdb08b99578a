/* What the readers of a config's sections share. */
#ifndef OSW_PROBLEM_READER_H
#define OSW_PROBLEM_READER_H

#include "problem/binding.h"
#include "problem/system.h"

typedef struct {
    osw_arena *arena, *scratch;
    osw_error *error;
    const osw_problem_input *input;
    osw_problem *problem;
    const osw_yaml *root;
    osw_model *model;              /* the one being read */
    osw_binding *binding;          /* of its names, for constants */
    osw_names mentioned;           /* every name in an expression so far */
    osw_names relied_on;           /* names whose values have been built into the oscillator, the times or the method */
    osw_place *axis_places;        /* by variable */
    bool *column_used, *save_used; /* by some model so far */
} osw_reader;

#define OSW_WORDS(...) ((const char *const[]){__VA_ARGS__, NULL})

/* Checks that a value, if given, is a map with no keys but these (any, if `keys` is NULL). Empty counts as a map. */
bool osw_read_map(osw_reader *r, const osw_yaml *map, const char *what, const char *const *keys);
/* The value under a key that must be there; NULL, and an error that shows `example`, if it is not. */
const osw_yaml *osw_read_required(osw_reader *r, const osw_yaml *map, const char *key, const char *example);
/* Or {vector} or {matrix}. */
bool osw_read_expression(osw_reader *r, const osw_yaml *value, osw_expression *expression);
/* Whether a value that may be either is a sweep, and not an expression. */
bool osw_is_sweep(const osw_yaml *value);
bool osw_read_complex(osw_reader *r, const osw_yaml *value, const char *what, double complex *number);

/* Each of these leaves its result alone if `value` is NULL. */
bool osw_read_real(osw_reader *r, const osw_yaml *value, const char *what, double *number);
bool osw_read_positive(osw_reader *r, const osw_yaml *value, const char *what, double *number);
bool osw_read_whole(osw_reader *r, const osw_yaml *value, const char *what, double least, double most,
                    uint64_t *number);
bool osw_read_choice(osw_reader *r, const osw_yaml *value, const char *what, const char *const *choices, int *choice);
bool osw_read_flag(osw_reader *r, const osw_yaml *value, const char *what, bool *flag);

/* Adds an axis and its variable to the model. */
bool osw_read_sweep(osw_reader *r, const osw_yaml *value, const char *name, size_t *variable);
size_t osw_add_axis(osw_reader *r, const char *name, uint64_t count, size_t variable);
size_t osw_add_variable(osw_reader *r, osw_variable variable, osw_place place);
/* Reads the CSV file that a value names. */
bool osw_read_columns(osw_reader *r, const osw_yaml *value, const osw_csv_rules *rules, osw_columns *columns);

/* The same for one that the result will hold a copy of. NULL on an error. */
const osw_columns *osw_read_data_file(osw_reader *r, const osw_yaml *value, const osw_csv_rules *rules);

/* Calls `read` on each entry of a section that applies to the model. `own` is the model's part of the config, or NULL.
 */
bool osw_read_entries(osw_reader *r, const osw_yaml *own, const char *section,
                      bool (*read)(osw_reader *, const osw_yaml *key, const osw_yaml *value));
/* NULL if the key names no state. */
osw_symbol *osw_state_of_key(osw_reader *r, const osw_yaml *key);
bool osw_fail_as_no_state(osw_reader *r, const osw_yaml *key);
/* OSW_NONE if the value names no event. */
size_t osw_event_named(const osw_model *model, const osw_yaml *value);

/* The sections. */
bool osw_read_events(osw_reader *r, const osw_yaml *own);
bool osw_read_symbols(osw_reader *r, const osw_yaml *own);
/* Their names come before the symbols, and their settings after. */
bool osw_name_oscillators(osw_reader *r);
bool osw_read_oscillators(osw_reader *r);
bool osw_read_sampled_waveform(osw_reader *r, const osw_yaml *value, osw_oscillator *oscillator);
/* After the averaging. */
void osw_add_phase_variables(osw_reader *r);
/* Makes a setting's variable hold the values of a node, over the sweep. False if they are too many. */
bool osw_tabulate_node(osw_reader *r, const osw_binding *binding, osw_node node, osw_variable *variable);
/* Picks the oscillator whose periods the solvers count, once the first model's settings are tabulated. */
void osw_choose_leader(osw_reader *r);
/* Where the config names none, a fast tone in the equations becomes that. */
void osw_lead_with_tone(osw_reader *r, const osw_system *system);
/* For a model whose sweeps are known: the settings that follow them, and then the run's length in periods. */
bool osw_tabulate_settings(osw_reader *r);
bool osw_check_periods(osw_reader *r);
bool osw_read_time(osw_reader *r);
bool osw_read_steady_state(osw_reader *r);
/* Of a model that has been read whole. Sets its number of modes. */
bool osw_check_steady_state(osw_reader *r, const osw_system *system);
bool osw_read_method(osw_reader *r);
bool osw_read_averaging(osw_reader *r);
bool osw_read_sweeps(osw_reader *r, const osw_yaml *own);
bool osw_read_instances(osw_reader *r);
/* Gives each state the shape of its initial value. */
bool osw_shape_states(osw_reader *r);
bool osw_read_table(osw_reader *r, const osw_yaml *value, osw_piecewise *table);
bool osw_read_summaries(osw_reader *r);
bool osw_read_saved(osw_reader *r);
/* Once the shapes of what is saved are known. */
bool osw_check_result_names(osw_reader *r);

bool osw_is_drive_mentioned(const osw_reader *r, size_t oscillator);
/* After the last model. */
void osw_note_cautions(osw_reader *r);

/* Notes the names that a binding has been asked for, in `relied_on`. */
void osw_rely_on(osw_reader *r, const osw_binding *binding);

/* NULL if the name is free. */
const char *osw_built_in_meaning(const osw_problem *problem, const char *name);
/* Both are NULL on an error. */
const char *osw_read_name(osw_reader *r, const osw_yaml *key);
osw_symbol *osw_add_symbol(osw_reader *r, osw_symbol_kind kind, const char *name, osw_place place);

#endif
