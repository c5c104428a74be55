/* The min-plus kernel for L = 4 and 64 levels, sampling included: the limit of one core.
   Compile it with -DLANE=float or -DLANE=int16_t. */
#include <math.h>
#include <stdint.h>
#include <stdio.h>
#include <time.h>

enum { LEVELS = 64, WINDOW = 5, BLOCK = 1000, BLOCKS = 40000, TABLE = 1 << 16 };

static inline LANE least(LANE a, LANE b) { return a < b ? a : b; }

int main(void) {
    static uint8_t quantile[TABLE];
    double chance = exp(-5), below = chance, sold = 0;
    for (int i = 0, d = 0; i < TABLE; i++) {
        while (below < (i + 0.5) / TABLE) below += chance *= 5.0 / ++d;
        quantile[i] = d;
    }
    LANE y[WINDOW][LEVELS] = {{0}}, x[LEVELS];
    for (int k = 0; k < LEVELS; k++) x[k] = k;
    uint64_t state = 1;
    clock_t start = clock();
    for (int block = 0; block < BLOCKS; block++) {
        for (int t = 0; t < BLOCK; t += WINDOW)
#pragma GCC unroll 5
            for (int i = 0; i < WINDOW; i++) {
                state = state * 6364136223846793005u + 1442695040888963407u;
                LANE d = quantile[state >> 48];
                for (int k = 0; k < LEVELS; k++)
                    y[i][k] = least(y[(i + WINDOW - 1) % WINDOW][k] + d, y[i][k] + x[k]);
            }
        sold += y[WINDOW - 1][28];
        for (int i = 0; i < WINDOW; i++)
            for (int k = 0; k < LEVELS; k++) y[i][k] -= y[WINDOW - 1][k];
    }
    double periods = (double)BLOCK * BLOCKS, sales = sold / periods;
    double seconds = (double)(clock() - start) / CLOCKS_PER_SEC;
    printf("{\"warm\": %g, \"cost\": %g}\n", seconds / periods / LEVELS,
           28 - WINDOW * sales + 9 * (5 - sales));
}
