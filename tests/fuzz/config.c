/* Reads any bytes as a config. One that is accepted must also survive being printed and read again. */
#include "as_file.h"
#include "problem/document_edit.h"
#include "problem/problem.h"

#include <string.h>
#include <unistd.h>

static bool read_again(void *context, osw_error *error) {
    const osw_problem *problem = context;
    osw_source_text printed = {"printed", osw_yaml_print(problem->arena, problem->document)};
    const osw_yaml *again = osw_yaml_parse(problem->arena, &printed, error);
    return again && !osw_yaml_difference(problem->arena, problem->document, again);
}

int LLVMFuzzerTestOneInput(const uint8_t *bytes, size_t length) {
    /* Stand-ins for the files that a config can name, so that no made-up path is ever opened. */
    static double values[] = {0.5, 1, 2};
    static osw_column column = {"x_0", 1, values};
    const osw_columns table = {"stand-in", &column, .column_count = 1, .row_count = 3};
    bool may_name_instances = memmem(bytes, length, "instances", 9) && !memmem(bytes, length, "\ninstances: {", 13);
    memory_file file = as_file(bytes, length);
    osw_error error;
    osw_problem *problem =
        osw_problem_read(&(osw_problem_input){.path = file.path,
                                              .instances = may_name_instances ? &table : NULL,
                                              .samples = &table,
                                              .files = &(osw_data_files){&(osw_data_file){"a.csv", table}, 1}},
                         &error);
    if (problem ? !osw_arena_guard(problem->arena, &error, read_again, problem) : error.code != OSW_BAD_INPUT)
        __builtin_trap();
    osw_problem_free(problem);
    close(file.descriptor);
    return 0;
}
