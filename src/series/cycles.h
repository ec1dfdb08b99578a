/* Phase, counted in cycles and carried in two doubles. A strong drive multiplies any rounding of omega*t by its
 * amplitude, so the product is never formed in one. */
#ifndef OSW_SERIES_CYCLES_H
#define OSW_SERIES_CYCLES_H

#include <math.h>

typedef struct {
    double high, low;
} osw_cycles;

static inline osw_cycles osw_cycles_times(osw_cycles cycles, double factor) {
    double high = cycles.high * factor;
    return (osw_cycles){high, fma(cycles.high, factor, -high) + cycles.low * factor};
}

static inline osw_cycles osw_cycles_add(osw_cycles a, osw_cycles b) {
    double high = a.high + b.high, from_b = high - a.high;
    return (osw_cycles){high, (a.high - (high - from_b)) + (b.high - from_b) + a.low + b.low};
}

/* The time that so many cycles take, in two doubles as well. */
static inline osw_cycles osw_cycles_over(osw_cycles cycles, osw_cycles frequency) {
    double high = cycles.high / frequency.high;
    return (osw_cycles){high,
                        (fma(-high, frequency.high, cycles.high) + cycles.low - high * frequency.low) / frequency.high};
}

static inline osw_cycles osw_cycles_from_radians(double radians) {
    return osw_cycles_times((osw_cycles){0.15915494309189535, -9.839338337591243e-18}, radians);
}

/* Into [0, 1). */
static inline double osw_wrap(double position) {
    position -= floor(position);
    return position < 1 ? position : 0;
}

static inline double osw_cycles_fraction(osw_cycles cycles) {
    return osw_wrap(cycles.high - floor(cycles.high) + cycles.low);
}

/* The whole number that goes with the fraction. */
static inline double osw_cycles_whole(osw_cycles cycles) {
    return round(cycles.high - osw_cycles_fraction(cycles) + cycles.low);
}

/* One trajectory's oscillator. */
typedef struct {
    double omega, duty;
    osw_cycles frequency;
    double phase; /* in cycles, at time 0 */
    double lead;  /* that, less any part that comes from counting time from an epoch */
} osw_drive;

static inline osw_cycles osw_drive_cycles(const osw_drive *drive, double time) {
    return osw_cycles_add(osw_cycles_times(drive->frequency, time), (osw_cycles){drive->phase, 0});
}

/* Where in its period the waveform stands. */
static inline double osw_drive_position(const osw_drive *drive, double time) {
    return osw_cycles_fraction(osw_drive_cycles(drive, time));
}

static inline int osw_same_drive(const osw_drive *a, const osw_drive *b) {
    return a->omega == b->omega && a->duty == b->duty && a->phase == b->phase;
}

#endif
