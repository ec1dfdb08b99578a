/* Drift and ripple for drives that are sums of tones. Each drive is a sum of lines z = A exp(i k . theta) and their
 * conjugates, so each word's entry is a polynomial in those, and each of its terms has a frequency rho = k . omega.
 * With R the ripple, G the drift and x = e0 + sum of v e_v, word by word and term by term,
 *
 *     R' = R x - G R,     N(R) = Y R,
 *
 * where N multiplies a word by its length. A fast term is divided by i rho, and leaves G. A slow one stays in G as a
 * function of t, and leaves Y, which centres the ripple. So no small divisor arises. Source: Chartier, Murua and
 * Sanz-Serna, "Higher-order averaging, formal series and numerical integration II", 2012, for the words.
 *
 * Frequencies are nodes, in units of the leader's. If their ratios are constant, so is the whole table. If not, each
 * job works out its own entries, and which terms are slow, so one series serves a sweep through every resonance.
 *
 * Drives with many harmonics of one angle would have too many products. Their amplitudes go into the amounts instead,
 * and a product is just a harmonic. */
#ifndef OSW_SERIES_TONE_TABLE_H
#define OSW_SERIES_TONE_TABLE_H

#include "expr/value.h"
#include "expr/walk.h"
#include "series/words.h"

enum { OSW_MOST_ANGLES = 8, OSW_MOST_LINES = 16 };

/* k */
typedef struct {
    int16_t of[OSW_MOST_ANGLES];
} osw_mode;

typedef struct {
    unsigned letter;
    osw_mode mode;
    osw_value amplitude;
} osw_line;

/* A drive that is even or odd in one angle: 2 omega times the sum of amount * cos(k theta), or sin, from k = 1. */
typedef struct {
    osw_nodes amounts;
    bool is_odd;
} osw_harmonics;

typedef struct {
    osw_graph *graph;
    osw_nodes ratios; /* the frequency of each angle */
    osw_line lines[OSW_MOST_LINES];
    size_t line_count;
    double slow_ratio;     /* a term with a lower frequency is slow */
    const double *samples; /* the ratios of some jobs, which show the terms that are slow for none, or for all */
    size_t sample_count;
    /* If this is not 0, the letters are these instead. The one line is then omega exp(i theta), and belongs to none. */
    size_t highest_harmonic;
    osw_harmonics harmonics[OSW_MAX_OSCILLATORS];
} osw_lines_of_drives;

/* A number, or a node. Its probe is its value for frequencies that are in no way special, and shows what cancels. */
typedef struct {
    osw_term value;
    double probe;
} osw_amount;

/* A product of lines and their conjugates. */
typedef struct {
    uint16_t powers[2][OSW_MOST_LINES];
    osw_mode mode;
    bool is_real;                            /* and otherwise it stands for its conjugate too */
    osw_amount frequency, slowness, inverse; /* rho; 1 if it is slow, else 0; and 1/rho, or 0 if it is slow */
} osw_tone_product;

/* An entry is the sum of amount * product * i^-n, and of their conjugates. n is osw_tone_turns, less 1 in the drift. */
typedef struct {
    uint32_t product;
    osw_amount amount;
} osw_tone_term;

typedef struct {
    osw_tone_term *terms;
    size_t count;
} osw_tone_entry;

typedef struct osw_tone_table osw_tone_table;

osw_tone_table *osw_tone_table_create(osw_arena *arena, const osw_lines_of_drives *drives);
/* Works out a word and its parts. False if that takes all its work past `most_work`, in products. Under
 * harmonics, a `sketch` may have only the lowest of them in its ripple, which show its size; its drift is whole. */
bool osw_tone_table_provide(osw_tone_table *table, osw_word word, bool sketch, double most_work);
/* Its length, and 1 more for each letter that is a sum of sines. */
unsigned osw_tone_turns(const osw_tone_table *table, osw_word word);
/* Of a word that was provided. */
osw_tone_entry osw_tone_drift(const osw_tone_table *table, osw_word word);
osw_tone_entry osw_tone_ripple(const osw_tone_table *table, osw_word word);
/* All that have arisen so far. */
const osw_tone_product *osw_tone_products(const osw_tone_table *table, size_t *count);
/* The product that is just this line. */
osw_tone_product osw_tone_line(osw_tone_table *table, size_t line);

/* A sum of amounts. */
typedef struct {
    osw_terms nodes;
    double number, probe, size;
} osw_amounts;
void osw_amounts_add(osw_amounts *sum, double factor, osw_amount a, osw_amount b);
/* Leaves it empty. The probe is 0 if the terms cancel. */
osw_amount osw_amounts_finish(osw_amounts *sum);
#define OSW_UNIT_AMOUNT ((osw_amount){{1, OSW_ONE}, 1})

#endif
