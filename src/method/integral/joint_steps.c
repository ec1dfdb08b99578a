#include "method/integral/joint_steps.h"

#include <string.h>

enum { MOST_KEPT_VALUES = 4 << 20 }; /* 32 MB */

bool osw_same_drives(const osw_drive_set *a, const osw_drive_set *b) {
    bool same = a->count == b->count;
    for (size_t k = 0; same && k < a->count; k++)
        same = osw_same_drive(&a->drives[k], &b->drives[k]);
    return same;
}

void osw_joint_steps_use(osw_joint_steps *steps, const osw_drive_set *set) {
    if (osw_same_drives(&steps->set, set))
        return;
    bool same_duties = steps->tabulator != NULL;
    for (size_t k = 0; k < set->count; k++)
        same_duties &= set->drives[k].duty == steps->set.drives[k].duty;
    steps->set = *set;
    steps->kept_steps = 0;
    if (same_duties)
        return;
    osw_arena_destroy(steps->table_arena);
    steps->table_arena = osw_arena_child(steps->arena);
    steps->tabulator = osw_joint_tabulator_create(steps->table_arena, steps->scheme->words, set);
    steps->table = OSW_NEW(steps->table_arena, double complex, steps->scheme->words->count);
}

void osw_joint_steps_load(osw_joint_steps *steps, osw_interval interval, uint64_t k, uint64_t number, double omega,
                          double *channels) {
    const osw_scheme *scheme = steps->scheme;
    size_t count = scheme->channels;
    if (number < steps->kept_steps) {
        memcpy(channels, steps->kept + number * count, count * sizeof *channels);
        return;
    }
    double positions[OSW_MAX_OSCILLATORS], units[OSW_MOST_MIXED_ONES + 1] = {1};
    for (size_t i = 0; i < steps->set.count; i++) {
        const osw_drive *drive = &steps->set.drives[i];
        positions[i] = osw_cycles_fraction(
            osw_cycles_add(osw_drive_cycles(drive, interval.from),
                           osw_cycles_times(osw_cycles_times(drive->frequency, interval.step), (double)k)));
    }
    osw_joint_tabulate(steps->tabulator, &steps->set, positions, interval.step, steps->table);
    for (size_t ones = 1; ones < OSW_LENGTH(units);
         ones++) /* the kernel takes the drives' letters in units of 1/omega */
        units[ones] = omega * units[ones - 1];
    for (size_t w = 0; w < scheme->words->count; w++)
        steps->table[w] *= units[osw_word_ones(scheme->words->words[w])];
    for (size_t c = 0; c < count; c++)
        channels[c] = osw_channel_value(scheme->definitions[c], steps->table);
    if (number != steps->kept_steps || (number + 1) * count > MOST_KEPT_VALUES)
        return;
    steps->kept = osw_reserve(steps->arena, steps->kept, ++steps->kept_steps * count + 1, sizeof *steps->kept);
    memcpy(steps->kept + number * count, channels, count * sizeof *channels);
}
