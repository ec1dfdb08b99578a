#include "problem/inputs.h"

#include "base/file.h"

osw_lines *osw_open_input(osw_arena *arena, osw_problem *problem, const char *path) {
    const char *anchored = osw_path_from(problem->arena, osw_working_folder(arena), path);
    OSW_PUSH(problem->arena, problem->input_paths, problem->input_count, anchored);
    return osw_lines_open(arena, path);
}

bool osw_check_not_input(const osw_problem *problem, const char *output, osw_error *error) {
    for (size_t i = 0; i < problem->input_count; i++)
        if (osw_same_file(problem->input_paths[i], output))
            return osw_fail(error, OSW_BAD_INPUT, "%s is an input of this run, so it cannot be the output too", output);
    return true;
}
