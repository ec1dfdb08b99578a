/* The part of a result that --select, --model and --name ask for. */
#ifndef OSW_CLI_SELECTION_H
#define OSW_CLI_SELECTION_H

#include "cli/command.h"
#include "store/result.h"

#define CLI_SELECTION_OPTIONS                                                                                          \
    {"select", 's', "AXIS=VALUE", "keep one value of an axis, a range LOW:HIGH, or a label; may be repeated"},         \
        {"name", 'n', "NAME,...", "the datasets to take; may be repeated"}, {                                          \
        "model", 'm', "NAME", "in a result with several models"                                                        \
    }

typedef struct {
    double low, high; /* of the values kept */
    osw_range places; /* that hold all of them */
    bool *labelled;   /* by place: it has the labels asked for. NULL if none were. */
} cli_axis_choice;

typedef struct {
    const osw_labels *labels;
    const char *text;
} cli_label_choice;

typedef struct {
    const osw_group *group;
    cli_axis_choice *axes; /* by the group's dataset; only those of scales mean something */
    const osw_dataset **datasets;
    size_t dataset_count; /* 0 if no names were given */
    cli_label_choice *labels;
    size_t label_count;
} cli_selection;

/* One for each model that is asked for, or for every model. */
bool cli_select(const cli_call *call, const osw_result *result, cli_selection **selections, size_t *count,
                osw_error *error);

double cli_scale_value(const osw_dataset *scale, uint64_t place);
bool cli_is_selected(const cli_selection *selection, size_t scale, uint64_t place);
/* Whether two datasets are vectors or matrices of one shape, with the same entries selected. */
bool cli_have_same_entries(const cli_selection *selection, const osw_dataset *a, const osw_dataset *b);

#endif
