/* Prints how many multiply-adds a second one core does when nothing else holds it up. */
#include "clock.h"

#include <stdio.h>

#if defined(__AVX512F__)
enum { WIDTH = 8 };
#elif defined(__AVX__)
enum { WIDTH = 4 };
#else
enum { WIDTH = 2 };
#endif
enum { CHAINS = 12, ROUNDS = 50000000 };

typedef double vector __attribute__((vector_size(WIDTH * sizeof(double))));

int main(int count, char **arguments) {
    vector chains[CHAINS], factor = (vector){0} + 1 / (count + 1.0), sum = {0};
    (void)arguments;
    for (int i = 0; i < CHAINS; i++)
        chains[i] = factor * i;
    double started = seconds_now();
    for (long round = 0; round < ROUNDS; round++)
#pragma GCC unroll 12
        for (int i = 0; i < CHAINS; i++)
            chains[i] = chains[i] * factor + factor;
    for (int i = 0; i < CHAINS; i++)
        sum += chains[i];
    printf("%g ", sum[0]); /* so that the loop is needed, and done before the clock is read */
    printf("%g\n", (double)WIDTH * CHAINS * ROUNDS / (seconds_now() - started));
    return 0;
}
