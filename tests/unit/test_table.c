#include "series/floquet.h"
#include "series/step_table.h"
#include "support.h"

static const osw_waveform_kind kinds[] = {OSW_WAVE_COS, OSW_WAVE_SIN,      OSW_WAVE_EXP,     OSW_WAVE_SQUARE,
                                          OSW_WAVE_PWM, OSW_WAVE_SAWTOOTH, OSW_WAVE_TRIANGLE};
static const double duty = 0.3;

static const osw_words *words_of(double kappa0, double kappa1) {
    osw_cells cells = osw_cells_triangle(kappa0, kappa1);
    return osw_words_create(arena, &cells, 1);
}

static const osw_panels *panels_of(osw_waveform_kind kind, const osw_words *words) {
    osw_waveform *wave = OSW_NEW(arena, osw_waveform, 1);
    *wave = osw_waveform_named(kind);
    return osw_panels_create(arena, wave, duty, words->most_ones);
}

static double complex *table_of(const osw_words *words, osw_waveform_kind kind, double position, double cycles) {
    double complex *table = OSW_NEW(arena, double complex, words->count);
    osw_tabulate(osw_tabulator_create(arena, words, panels_of(kind, words)), position, (osw_cycles){cycles, 0}, table);
    return table;
}

/* The size of a word's integral over an interval of this many radians. */
static double size_of(osw_word word, double length) {
    return pow(length, osw_word_zeros(word)) * pow(fmin(length, 4), osw_word_ones(word));
}

static void word_counts_follow_the_formula(void) {
    const double known[][3] = {{2, 1, 3}, {2, 2, 6}, {4, 2, 11}, {4, 4, 30}, {3.5, 2.5, 10}, {9, 9, 2 * (512 - 1)}};
    for (size_t i = 0; i < OSW_LENGTH(known); i++) {
        osw_cells cells = osw_cells_triangle(known[i][0], known[i][1]);
        CHECK_CLOSE(osw_cells_word_count(&cells, 1), known[i][2], 0);
        CHECK_CLOSE((double)words_of(known[i][0], known[i][1])->count - 1, known[i][2], 0);
    }
}

/* The reductions of the paper's Table 1 at omega = 1, as indefinite integrals at t. */
static double complex table_i(int p, int m, double t, double phase) {
    const double complex turn = I / (double)m;
    return p < 0 ? 0 : -turn * pow(t, p) * cexp(I * (m * (t + phase))) + p * turn * table_i(p - 1, m, t, phase);
}

static double table_l(int p, int m, double t, double phase);

static double table_k(int p, int m, double t, double phase) {
    if (p < 0 || m <= 0)
        return p < 0 || m < 0 ? 0 : pow(t, p + 1) / (p + 1);
    return (pow(t, p) * pow(cos(t + phase), m - 1) * sin(t + phase) - p * table_l(p - 1, m - 1, t, phase) +
            (m - 1) * table_k(p, m - 2, t, phase)) /
           m;
}

static double table_l(int p, int m, double t, double phase) {
    return p < 0 ? 0 : (-pow(t, p) * pow(cos(t + phase), m + 1) + p * table_k(p - 1, m + 1, t, phase)) / (m + 1);
}

static void closed_forms_of_table_1(void) {
    const osw_words *words = words_of(6, 6);
    const double position = 0.11, phase = 2 * M_PI * position, cycles = 3.37, h = 2 * M_PI * cycles;
    const double complex *of_exp = table_of(words, OSW_WAVE_EXP, position, cycles),
                         *of_cos = table_of(words, OSW_WAVE_COS, position, cycles);
    const double complex *of_sin = table_of(words, OSW_WAVE_SIN, position, cycles);
    for (int p = 0; p <= 4; p++) {
        uint32_t once = osw_words_find(words, (osw_word)1 << (p + 1) | 1); /* p zeros, then a one */
        double factorial = tgamma(p + 1), limit = 1e-13 * pow(h, p);
        CHECK_CLOSE(of_exp[once] * factorial, table_i(p, 1, h, phase) - table_i(p, 1, 0, phase), limit);
        CHECK_CLOSE(of_cos[once] * factorial, table_k(p, 1, h, phase) - table_k(p, 1, 0, phase), limit);
        CHECK_CLOSE(of_sin[once] * factorial, table_l(p, 0, h, phase) - table_l(p, 0, 0, phase), limit);
        CHECK_CLOSE(of_cos[osw_words_find(words, (osw_word)1 << (p + 1))] * factorial, table_k(p, 0, h, phase),
                    limit * h);
    }
    /* The word 011 is the integral of v * (integral of t*v), and for exp the inner one is (1 - it)v - v(0). */
    double complex expected = table_i(0, 2, h, phase) - table_i(0, 2, 0, phase) -
                              I * (table_i(1, 2, h, phase) - table_i(1, 2, 0, phase)) -
                              cexp(I * phase) * (table_i(0, 1, h, phase) - table_i(0, 1, 0, phase));
    CHECK_CLOSE(of_exp[osw_words_find(words, 0xb)], expected, 1e-12);
}

static void chens_identity_holds(void) {
    const osw_words *words = words_of(5, 4);
    const double lengths[][2] = {{0.07, 0.21}, {0.9, 17.35}, {1234.5, 0.6}};
    for (size_t k = 0; k < OSW_LENGTH(kinds); k++)
        for (size_t i = 0; i < OSW_LENGTH(lengths); i++) {
            const double complex *whole = table_of(words, kinds[k], 0.2, lengths[i][0] + lengths[i][1]);
            double complex *joined = table_of(words, kinds[k], 0.2, lengths[i][0]);
            osw_table_join(words, joined, table_of(words, kinds[k], osw_wrap(0.2 + lengths[i][0]), lengths[i][1]),
                           joined);
            for (size_t w = 0; w < words->count; w++)
                CHECK_CLOSE(joined[w], whole[w],
                            1e-11 * size_of(words->words[w], 2 * M_PI * (lengths[i][0] + lengths[i][1])));
        }
}

static double complex shuffled(const osw_words *words, const double complex *table, osw_word a, osw_word b,
                               const char *tail) {
    if (a == OSW_EMPTY_WORD && b == OSW_EMPTY_WORD) {
        osw_word word = OSW_EMPTY_WORD;
        for (; *tail; tail++)
            word = osw_word_append(word, *tail == '1');
        return table[osw_words_find(words, word)];
    }
    return (a == OSW_EMPTY_WORD ? 0
                                : shuffled(words, table, a >> 1, b, osw_format(arena, "%d%s", (int)(a & 1), tail))) +
           (b == OSW_EMPTY_WORD ? 0 : shuffled(words, table, a, b >> 1, osw_format(arena, "%d%s", (int)(b & 1), tail)));
}

static void check_shuffles(const osw_words *words, const double complex *table, double length) {
    for (osw_word a = 2; a < 16; a++)
        for (osw_word b = 2; b < 8; b++)
            CHECK_CLOSE(shuffled(words, table, a, b, ""),
                        table[osw_words_find(words, a)] * table[osw_words_find(words, b)],
                        1e-13 * size_of(a, length) * size_of(b, length));
}

static void the_shuffle_identity_holds(void) {
    const osw_words *words = words_of(5, 5);
    for (size_t k = 0; k < OSW_LENGTH(kinds); k++)
        check_shuffles(words, table_of(words, kinds[k], 0.63, 5.21), 2 * M_PI * 5.21);
}

static void short_intervals_keep_their_digits(void) {
    const osw_words *words = words_of(7, 7);
    const double cycles = 1e-13, h = 2 * M_PI * cycles;
    const double complex *table = table_of(words, OSW_WAVE_COS, 0.1, cycles);
    for (size_t w = 0; w < words->count; w++) {
        unsigned length = osw_word_length(words->words[w]);
        double expected = pow(cos(0.2 * M_PI), osw_word_ones(words->words[w])) * pow(h, length) / tgamma(length + 1);
        CHECK_CLOSE(table[w] / expected, 1, 1e-11);
    }
}

static void a_step_table_serves_every_phase(void) {
    const osw_words *words = words_of(5, 3);
    const osw_periodic_reader *reader = OSW_FOR_ISA(osw_isa_select()->level, osw_periodic_reader);
    osw_drive drive = {1, duty, osw_cycles_from_radians(1), 0, 0};
    osw_channel *channels = OSW_NEW(arena, osw_channel, words->count);
    double *values = osw_allocate_rows(arena, 1, osw_padded(words->count));
    for (size_t w = 0; w < words->count; w++)
        OSW_PUSH(arena, channels[w].entries, channels[w].count, ((osw_weighted_entry){2 * w, 1}));
    for (size_t k = 0; k < OSW_LENGTH(kinds); k++) {
        const osw_periodic *periodic =
            osw_step_table(arena, words, panels_of(kinds[k], words)->wave, &drive, 20, channels, words->count);
        for (int i = 0; i < 7; i++) {
            const double complex *table = table_of(words, kinds[k], i / 7.0, 20 / (2 * M_PI));
            reader->at(periodic, i / 7.0, values);
            for (size_t w = 0; w < words->count; w++)
                CHECK_CLOSE(values[w], creal(table[w]), 1e-13 * size_of(words->words[w], 20));
        }
    }
}

/* ripple(from) * table(from, to) = exp(length * drift) * ripple(to), and the ripple is a change of variables. */
static void drift_and_ripple_make_up_the_table(void) {
    const osw_words *words = words_of(5, 5);
    const double from = 0.37, cycles = 1.21, length = 2 * M_PI * cycles;
    for (size_t k = 0; k < OSW_LENGTH(kinds); k++) {
        const osw_floquet *floquet = osw_floquet_create(arena, words, panels_of(kinds[k], words));
        double complex *left = OSW_NEW(arena, double complex, 3 * words->count), *right = left + words->count,
                       *term = right + words->count;
        osw_floquet_ripple(floquet, from, words->count, left);
        check_shuffles(words, left, 4);
        osw_table_join(words, left, table_of(words, kinds[k], from, cycles), left);
        osw_floquet_ripple(floquet, osw_wrap(from + cycles), words->count, term);
        for (int n = 0; n <= 5; n++) {
            for (size_t w = 0; w < words->count; w++)
                right[w] += term[w] * pow(length, n) / tgamma(n + 1);
            double complex *next = OSW_NEW(arena, double complex, words->count);
            osw_table_join(words, floquet->drift, term, next);
            term = next;
        }
        for (size_t w = 0; w < words->count; w++)
            CHECK_CLOSE(left[w], right[w], 1e-13 * size_of(words->words[w], length));
    }
}

const test_case test_cases[] = {TEST(word_counts_follow_the_formula),
                                TEST(closed_forms_of_table_1),
                                TEST(chens_identity_holds),
                                TEST(the_shuffle_identity_holds),
                                TEST(short_intervals_keep_their_digits),
                                TEST(a_step_table_serves_every_phase),
                                TEST(drift_and_ripple_make_up_the_table),
                                {0}};
