/* Every stated limit, in one place. docs/config.md lists them for users. */
#ifndef OSW_BASE_LIMITS_H
#define OSW_BASE_LIMITS_H

enum {
    OSW_MAX_CONFIG_BYTES = 4 << 20,
    OSW_MAX_YAML_DEPTH = 32,
    OSW_MAX_YAML_VALUES = 1000000, /* with aliases expanded */
    OSW_MAX_EXPRESSION_BYTES = 200000,
    OSW_MAX_EXPRESSION_DEPTH = 200,
    OSW_MAX_DEFINITION_DEPTH = 2000, /* operations inside operations, through definitions */
    OSW_MAX_NAME_BYTES = 200,
    OSW_MAX_STATES = 2000,
    OSW_MAX_ARRAY_ENTRIES = 1 << 20,
    OSW_MAX_EXPANDED_ENTRIES = 20000000, /* of all the values that one model's expressions pass through */
    OSW_MAX_TABLE_ROWS = 100000,
    OSW_MAX_EQUATION_ORDER = 8,
    OSW_MAX_NAMES = 20000,
    OSW_MAX_MODELS = 256,
    OSW_MAX_OSCILLATORS = 8, /* three bits for each letter of a word */
    OSW_MAX_SUMMARIES = 256,
    OSW_MAX_EVENTS = 64, /* a bit for each */
    OSW_MAX_AXES = 24,   /* HDF5 allows 32 dimensions */
    OSW_MAX_WORDS = 20000,
    OSW_MAX_WORD_LENGTH = 62,
    OSW_MAX_GRAPH_SIZE = 3000000, /* nodes and terms */
    OSW_MAX_OUTPUTS = 10000000,
    OSW_MAX_TRAJECTORY_VALUES = 50000000, /* outputs times states */
    OSW_MAX_WAVEFORM_SAMPLES = 20000,
    OSW_MAX_FORMULA_VALUES = 1 << 24, /* of an oscillator's setting that follows swept parameters */
    OSW_MAX_ORBIT_PERIODS = 10000,
    OSW_MAX_SETTLING_PERIODS = 10000000,
    OSW_MAX_THREADS = 4096,
};

#define OSW_MAX_TRAJECTORIES 1e12
#define OSW_MAX_FIXED_STEPS 1e10
#define OSW_MAX_PERIODS 1e15

#endif
