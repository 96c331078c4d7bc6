// The moments of each point's bonds: sums of weight * m, for the MOMENTS products m of a bond's
// direction and length that PRODUCTS lists. The first ODD change sign when a bond is turned round.
// This follows pairs.c.
//
// Bonds are taken in batches, by short loops. A single loop waits for its roots, and takes thrice
// as long. A point's moments are padded to fours.

enum { QUADS = (MOMENTS + 3) / 4, BATCH = 32 };
enum Task { SUMS, BLOCKS, REWEIGH };
typedef double Quad __attribute__((vector_size(32), aligned(8)));

#define TOTAL(quad) (((quad)[0] + (quad)[2]) + ((quad)[1] + (quad)[3]))
#define IN_BATCH for (int k = 0; k < count; ++k)

static inline __attribute__((always_inline)) void
visit(enum Task task, const Pairs *pairs, const Quad (*restrict at)[QUADS],
      Quad (*restrict out)[QUADS])
{
  UNPACK_PAIRS;
  Quad signs[QUADS];
  EACH(c, 4 * QUADS) signs[c / 4][c % 4] = c < ODD ? -1 : 1;
  for (int64_t i = 0; i < rows; ++i)
    for (int64_t start = starts[i]; start < starts[i + 1]; start += BATCH) {
      const int count = starts[i + 1] - start < BATCH ? starts[i + 1] - start : BATCH;
      const int32_t *restrict j = others + start;
      double xi[DIM][BATCH], inverses[BATCH], own[BATCH], other[BATCH];
      Quad m[BATCH][QUADS], sums[QUADS] = {0};
      IN_BATCH EACH(a, DIM) xi[a][k] = x[DIM * (int64_t)j[k] + a] - x[DIM * i + a];
      IN_BATCH {
        double square = 0;
        EACH(a, DIM) square += xi[a][k] * xi[a][k];
        inverses[k] = 1 / sqrt(square);
        EACH(a, DIM) xi[a][k] *= inverses[k];
      }
      IN_BATCH {
        double n[DIM], inverse = inverses[k];
        EACH(a, DIM) n[a] = xi[a][k];
        const double p[4 * QUADS] = {PRODUCTS};
        Quad first = {0}, second = {0};
        EACH(q, QUADS) {
          m[k][q] = (Quad){p[4 * q], p[4 * q + 1], p[4 * q + 2], p[4 * q + 3]};
          first += m[k][q] * at[i][q], second += m[k][q] * signs[q] * at[j[k]][q];
        }
        if (task == BLOCKS) own[k] = TOTAL(first), other[k] = TOTAL(second);
        else own[k] = TOTAL(first + second);
      }
      IN_BATCH {
        const double factor = own[k] + sqrt(1 + own[k] * own[k]);
        other[k] = weights[start + k] * (task == BLOCKS ? other[k] : factor);
        own[k] = weights[start + k] * (task == BLOCKS ? own[k] : factor);
        if (task == REWEIGH) weights[start + k] = own[k];
      }
      if (task == REWEIGH) continue;
      IN_BATCH EACH(q, QUADS) {
        sums[q] += own[k] * m[k][q];
        out[j[k]][q] += other[k] * signs[q] * m[k][q];
      }
      EACH(q, QUADS) out[i][q] += sums[q];
    }
}

// For the multipliers `at`: the moments; each point's own block of their Jacobian, times `at`; and
// the weights, in place.
void moments(const Pairs *pairs, const void *at, void *out) { visit(SUMS, pairs, at, out); }
void blocks(const Pairs *pairs, const void *at, void *out) { visit(BLOCKS, pairs, at, out); }
void reweigh(const Pairs *pairs, const void *at) { visit(REWEIGH, pairs, at, 0); }
