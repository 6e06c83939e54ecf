/* The spin-boson model with Gamma = 2 alpha w^s on [0, 1], by Monte Carlo in continuous time.

   It shares nothing with owc. With the bath integrated out, a world line sigma(t) on [0, beta) has
   the weight (Delta/2)^kinks exp(-eps/2 int sigma + 1/4 int dt int_0^inf du C(u) sigma(t) sigma(t+u)),
   where C(u) = int Gamma(w) exp(-w u) dw. A Swendsen-Wang sweep cuts the line at the rate Delta/2,
   and ties equal spins at t and t + u at the rate C(u)/2. A tie is drawn as a frequency from
   Gamma/w and then a delay from w exp(-w u), so there is no table, and a sweep costs O(beta).

   Usage: monte_carlo s alpha delta bias T sweeps bins seed
   Prints, for each bin, the means of sigma_z, sigma_x and (int sigma/beta)^2. */
#include <math.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>

static uint64_t state;
static double uniform(void) { /* Vigna's SplitMix64, in (0, 1) */
    uint64_t z = state += 0x9e3779b97f4a7c15u;
    z = (z ^ z >> 30) * 0xbf58476d1ce4e5b9u;
    z = (z ^ z >> 27) * 0x94d049bb133111ebu;
    return ((z ^ z >> 31) >> 11) * 0x1p-53 + 0x1p-54;
}
static double wait(double rate) { return -log(uniform()) / rate; }

typedef struct { double start, weight; int spin, parent; } Piece;

static int cluster(Piece *line, int i) {
    while (line[i].parent != i) i = line[i].parent = line[line[i].parent].parent;
    return i;
}

static int piece_at(const Piece *line, int count, double t) {
    int low = 0;
    for (int half; (half = count / 2); count -= half) low += line[low + half].start <= t ? half : 0;
    return low;
}

int main(int argc, char **argv) {
    if (argc != 9) return fputs("need: s alpha delta bias T sweeps bins seed\n", stderr), 2;
    const double s = atof(argv[1]), tie_rate = atof(argv[2]) / s, delta = atof(argv[3]);
    const double bias = atof(argv[4]), beta = 1 / atof(argv[5]);
    const long bins = atol(argv[7]), per_bin = atof(argv[6]) / bins;
    const int room = 200 + 4 * beta * delta;
    state = atol(argv[8]);
    Piece *line = calloc(room, sizeof *line), *old = calloc(room, sizeof *old);
    int count = 1;
    line[0].spin = -1;

    for (long bin = -1; bin < bins; bin++) { /* the first is thrown away */
        double sum_z = 0, sum_x = 0, sum_square = 0;
        for (long sweep = 0; sweep < per_bin; sweep++) {
            /* Keep the kinks, and add fresh cuts. The first and the last piece meet at t = 0. */
            Piece *swap = old;
            old = line, line = swap;
            const int before = count;
            double cut = wait(delta / 2);
            count = 0;
            for (int i = 0; i < before; i++) {
                const double end = i + 1 < before ? old[i + 1].start : beta;
                if (!i || old[i].spin != old[i - 1].spin)
                    line[count] = (Piece){old[i].start, 0, old[i].spin, count}, count++;
                for (; cut < end; cut += wait(delta / 2))
                    line[count] = (Piece){cut, 0, old[i].spin, count}, count++;
            }
            line[count - 1].parent = 0;

            int here = 0;
            for (double t = wait(tie_rate); t < beta; t += wait(tie_rate)) {
                while (here + 1 < count && line[here + 1].start <= t) here++;
                const double w = pow(uniform(), 1 / s), later = t + fmod(wait(w), beta);
                const double folded = w * beta < 1e-9 ? beta * uniform() : later - beta * (later >= beta);
                const int there = piece_at(line, count, folded);
                if (line[here].spin == line[there].spin)
                    line[cluster(line, here)].parent = cluster(line, there);
            }

            /* Each cluster is a free spin in the bias, so its orientation is averaged exactly. */
            for (int i = 0; i < count; i++)
                line[cluster(line, i)].weight += (i + 1 < count ? line[i + 1].start : beta) - line[i].start;
            double mean = 0, variance = 0;
            for (int i = 0; i < count; i++) {
                if (line[i].parent != i) continue;
                const double share = line[i].weight / beta, m = bias ? -tanh(bias * line[i].weight / 2) : 0;
                mean += share * m, variance += share * share * (1 - m * m);
                line[i].spin = 2 * uniform() - 1 < m ? 1 : -1;
            }
            for (int i = 0; i < count; i++) line[i].spin = line[cluster(line, i)].spin;
            for (int i = 1; i < count; i++) sum_x += line[i].spin != line[i - 1].spin;
            sum_z += mean, sum_square += mean * mean + variance;
        }
        if (bin >= 0)
            printf("%.17g %.17g %.17g\n", sum_z / per_bin, 2 * sum_x / (beta * delta * per_bin), sum_square / per_bin);
    }
    return 0;
}
