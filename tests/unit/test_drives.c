/* The tables of several drives. */
#include "series/joint_table.h"
#include "series/table.h"
#include "series/tone_table.h"
#include "support.h"

static const osw_waveform_kind sets[][3] = {{OSW_WAVE_COS, OSW_WAVE_SIN, OSW_WAVE_EXP},
                                            {OSW_WAVE_PWM, OSW_WAVE_COS, OSW_WAVE_SAWTOOTH}};

static osw_drive_set set_of(const osw_waveform_kind *kinds, const double *omegas, size_t count) {
    osw_drive_set set = {.count = count};
    for (size_t k = 0; k < count; k++) {
        osw_waveform *wave = OSW_NEW(arena, osw_waveform, 1);
        *wave = osw_waveform_named(kinds[k]);
        set.waves[k] = wave;
        set.drives[k] = (osw_drive){omegas[k], 0.3, osw_cycles_from_radians(omegas[k]), 0.17 * (double)k, 0};
    }
    return set;
}

static const osw_words *words_of(double length, size_t drives) {
    osw_cells cells = osw_cells_triangle(length, length);
    return osw_words_create(arena, &cells, drives);
}

static double complex *table_of(const osw_words *words, const osw_drive_set *set, double from, double length) {
    double complex *table = OSW_NEW(arena, double complex, words->count);
    double positions[OSW_MAX_OSCILLATORS];
    for (size_t k = 0; k < set->count; k++)
        positions[k] = osw_drive_position(&set->drives[k], from);
    osw_joint_tabulate(osw_joint_tabulator_create(arena, words, set), set, positions, length, table);
    return table;
}

static osw_word spelt(const char *text) {
    osw_word word = OSW_EMPTY_WORD;
    for (; *text; text++)
        word = osw_word_append(word, (unsigned)(*text - '0'));
    return word;
}

static void words_keep_their_letters(void) {
    osw_word word = spelt("1080321");
    CU_ASSERT_STRING_EQUAL(osw_word_spelling(word).chars, "1080321");
    CU_ASSERT(osw_word_ones(word) == 5 && osw_word_zeros(word) == 2);
    CU_ASSERT(osw_word_head(word, 2) == spelt("10") && osw_word_head(word, 4) == spelt("1080"));
    CU_ASSERT(osw_word_tail(word, 1) == spelt("1") && osw_word_tail(word, 4) == spelt("0321"));
    CU_ASSERT(osw_word_reversed(word) == spelt("1230801") && osw_word_prepend(5, word) == spelt("51080321"));
    osw_cells cells = osw_cells_triangle(4, 4);
    CHECK_CLOSE(osw_cells_word_count(&cells, 3), 4 + 16 + 64 + 256, 0);
    CHECK_CLOSE((double)words_of(4, 3)->count, 1 + 4 + 16 + 64 + 256, 0);
}

/* Far apart, nearly equal, and equal. */
static const double omegas[][3] = {{3, 4.2426, 17}, {40, 40 + 1e-9, 80.5}, {5, 5, 10}};

static void chens_identity_holds(void) {
    const osw_words *words = words_of(4, 3);
    for (size_t i = 0; i < OSW_LENGTH(sets) * OSW_LENGTH(omegas); i++) {
        osw_drive_set set = set_of(sets[i % OSW_LENGTH(sets)], omegas[i / OSW_LENGTH(sets)], 3);
        const double complex *whole = table_of(words, &set, 0.25, 2);
        double complex *joined = table_of(words, &set, 0.25, 0.625);
        osw_table_join(words, joined, table_of(words, &set, 0.875, 1.375), joined);
        for (size_t w = 0; w < words->count; w++)
            CHECK_CLOSE(joined[w], whole[w], 1e-13);
    }
}

static double complex shuffled(const osw_words *words, const double complex *table, osw_word a, osw_word b,
                               const char *tail) {
    double complex sum = a == OSW_EMPTY_WORD && b == OSW_EMPTY_WORD ? table[osw_words_find(words, spelt(tail))] : 0;
    if (a != OSW_EMPTY_WORD)
        sum += shuffled(words, table, osw_word_stem(a), b, osw_format(arena, "%u%s", osw_word_last(a), tail));
    if (b != OSW_EMPTY_WORD)
        sum += shuffled(words, table, a, osw_word_stem(b), osw_format(arena, "%u%s", osw_word_last(b), tail));
    return sum;
}

static void check_shuffles(const osw_words *words, const double complex *table, size_t drives) {
    size_t short_words = words_of(2, drives)->count;
    for (size_t a = 1; a < short_words; a++)
        for (size_t b = 1; b < short_words; b++)
            CHECK_CLOSE(shuffled(words, table, words->words[a], words->words[b], ""), table[a] * table[b], 1e-12);
}

static void the_shuffle_identity_holds(void) {
    const osw_words *words = words_of(4, 3);
    for (size_t i = 0; i < OSW_LENGTH(sets) * OSW_LENGTH(omegas); i++) {
        osw_drive_set set = set_of(sets[i % OSW_LENGTH(sets)], omegas[i / OSW_LENGTH(sets)], 3);
        check_shuffles(words, table_of(words, &set, 0.25, 2), 3);
    }
}

/* The word 12 of two exponentials, over a million periods. */
static void a_beat_has_its_closed_form(void) {
    const osw_words *words = words_of(2, 2);
    const double first = 0x1p22, second = -first + 3, length = 1.5;
    osw_drive_set set = set_of((osw_waveform_kind[]){OSW_WAVE_EXP, OSW_WAVE_COS}, (double[]){first, -second}, 2);
    set.drives[1].phase = 0;
    double complex expected = 0;
    for (int k = 0; k < 2; k++) {
        double sign = k ? 1 : -1;
        expected += 0.5 / (I * first) *
                    ((cexp(I * (first + sign * second) * length) - 1) / (I * (first + sign * second)) -
                     (cexp(I * sign * second * length) - 1) / (I * sign * second));
    }
    CHECK_CLOSE(table_of(words, &set, 0, length)[osw_words_find(words, spelt("12"))] / expected, 1, 1e-9);
}

/* An entry of the table of two cosines at a time, or its derivative. */
static double entry_at(const osw_tone_table *table, const osw_evaluator *values, const double *ratios, osw_word word,
                       bool is_drift, double t, int derivative) {
    osw_tone_entry entry = is_drift ? osw_tone_drift(table, word) : osw_tone_ripple(table, word);
    size_t count;
    const osw_tone_product *products = osw_tone_products(table, &count);
    double sum = word == OSW_EMPTY_WORD && !is_drift && !derivative;
    for (size_t k = 0; k < entry.count; k++) {
        osw_tone_product product = products[entry.terms[k].product];
        osw_term amount = entry.terms[k].amount.value;
        double rho = product.mode.of[0] * ratios[0] + product.mode.of[1] * ratios[1];
        double complex turn =
            cexp(I * (rho * t - M_PI_2 * (osw_word_length(word) - is_drift))) * (derivative ? I * rho : 1);
        sum += (product.is_real ? 1 : 2) * creal(turn) * amount.factor * values->values[amount.node] *
               pow(0.5, osw_word_ones(word));
    }
    return sum;
}

/* R' = R x - G R, and R is a change of variables, through the resonances that one table serves. */
static void drift_and_ripple_of_tones_solve_their_equation(void) {
    const osw_words *words = words_of(4, 2);
    const double samples[][2] = {{1, 0.45}, {1, 0.5}, {1, 1.01}, {1, 1.4142}, {1, 2}, {1, 2.3}}, t = 0.83;
    osw_graph *graph = osw_graph_create(arena);
    osw_node ratios[] = {OSW_ONE, osw_input(graph, OSW_ON_PARAMETER, "ratio")};
    osw_lines_of_drives drives = {graph, {ratios, 2}, {{1, {{1, 0}}, {0}}, {2, {{0, 1}}, {0}}}, 2,
                                  0.08,  samples[0],  .sample_count = OSW_LENGTH(samples)};
    osw_tone_table *table = osw_tone_table_create(arena, &drives);
    for (size_t w = 0; w < words->count; w++)
        CU_ASSERT_FATAL(osw_tone_table_provide(table, words->words[w], false, INFINITY));
    osw_nodes all = osw_nodes_zeros(arena, graph->count);
    for (size_t i = 0; i < all.count; i++)
        all.nodes[i] = (osw_node)i;
    osw_evaluator values = osw_evaluator_create(arena, graph, all);
    double complex *ripple = OSW_NEW(arena, double complex, 2 * words->count), *drifted = ripple + words->count;
    for (size_t k = 0; k < OSW_LENGTH(samples); k++) {
        values.values[ratios[1]] = samples[k][1];
        osw_evaluate(&values);
        for (size_t w = 0; w < words->count; w++) {
            ripple[w] = entry_at(table, &values, samples[k], words->words[w], false, t, 0);
            drifted[w] = entry_at(table, &values, samples[k], words->words[w], true, t, 0);
        }
        check_shuffles(words, ripple, 2);
        osw_table_join(words, drifted, ripple, drifted);
        for (size_t w = 1; w < words->count; w++) {
            unsigned letter = osw_word_last(words->words[w]);
            double complex driven = ripple[osw_words_find(words, osw_word_stem(words->words[w]))] *
                                    (letter ? cos(samples[k][letter - 1] * t) : 1);
            CHECK_CLOSE(entry_at(table, &values, samples[k], words->words[w], false, t, 1), driven - drifted[w], 1e-11);
        }
    }
}

const test_case test_cases[] = {TEST(words_keep_their_letters),
                                TEST(chens_identity_holds),
                                TEST(the_shuffle_identity_holds),
                                TEST(a_beat_has_its_closed_form),
                                TEST(drift_and_ripple_of_tones_solve_their_equation),
                                {0}};
