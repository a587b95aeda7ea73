/* Twelve independent chains of multiply-adds: enough to hide their latency, and few enough to stay in registers. */
#include "lanes.h"

double multiply_adds(long steps, double factor) {
    real sums[12], total = splat(0);
    for (int i = 0; i < 12; i++) sums[i] = splat(i);
    for (long step = 0; step < steps; step++)
        for (int i = 0; i < 12; i++) sums[i] = sums[i] * splat(factor) + splat(factor);
    for (int i = 0; i < 12; i++) total += sums[i];
    return get_lane(total, 0);
}
