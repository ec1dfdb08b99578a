/* Columns of text that label the instances. */
#ifndef OSW_PROBLEM_LABELS_H
#define OSW_PROBLEM_LABELS_H

#include "problem/problem.h"

/* A heading, made fit to name a dataset: "Device no." is Device_no. */
const char *osw_label_name(osw_arena *arena, const char *heading);
/* Whether its only labels are called as those of an unnamed first column are. */
bool osw_has_only_row_names(const osw_columns *table);
osw_labels osw_labels_copy(osw_arena *arena, const char *name, const char *const *texts, size_t count);
/* Gives a table its own copy of the labels that it points to. */
void osw_own_labels(osw_arena *arena, osw_columns *table);
/* After the last model: gives the labels names that nothing else in the result has, and hands them to the models. */
void osw_place_labels(osw_problem *problem, osw_arena *scratch);

/* NULL if there are none of that name. */
const osw_labels *osw_labels_named(const osw_model *model, const char *name);
/* On one line and not too long, for a message. */
const char *osw_label_shown(osw_arena *arena, const char *text);

#endif
