/* Lemmas 1 and 2 of Bunder and Roberts. */
#include "oscsweep.h"

#include "base/host.h"

#include <math.h>

static double bound(int lemma, double K, double step, double omega, double peak) {
    if ((lemma != 1 && lemma != 2) || !(K >= 0 && step >= 0 && omega > 0 && peak >= 0))
        return NAN;
    double h = step, swing = 2 * M_PI * peak / omega, K2 = K * K, K3 = K2 * K;
    if (lemma == 1)
        return (K2 + K) / 2 * h * h + (2 * K2 + K) * swing * h + K2 * swing * swing;
    return (2 * K3 + 4 * K2 + K) / 6 * h * h * h + (8 * K3 + 8 * K2 + K) / 2 * swing * h * h +
           (6 * K3 + 4 * K2) * swing * swing * h + 2 * K3 * swing * swing * swing;
}

double osw_lemma_bound(int lemma, double K, double step, double omega, double peak) {
    osw_host host = osw_host_leave((locale_t)0);
    /* Volatile, or the compiler may move the arithmetic out of the default environment. */
    volatile double given[] = {K, step, omega, peak}, result = bound(lemma, given[0], given[1], given[2], given[3]);
    osw_host_return(&host);
    return result;
}
