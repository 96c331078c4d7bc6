/* Move a block of cells between the arrays of a mesh and rows with one lane for each cell.
 * Every fused loop begins with this file. See fused.py.
 */
#include <math.h>
#include <stdbool.h>
#include <stdint.h>

#define BLOCK 32
#define EACH(i, n) _Pragma("GCC unroll 1024") for (int i = 0; i < (n); ++i)
#define INLINE static inline __attribute__((always_inline))

typedef double Row[BLOCK] __attribute__((aligned(64)));
typedef double Pair __attribute__((vector_size(16), aligned(8), may_alias));
typedef double Quad __attribute__((vector_size(32), aligned(8), may_alias));

/* The first `used` of the `size` values at each node of each cell. Four cells are loaded and
 * transposed at a time, which is faster than scalar stores, and than the processor's own gathers.
 */
INLINE void gather(Row *rows, const double *values, const int32_t *dofmap, int cells, int nodes,
                   int size, int used)
{
  int32_t padded[BLOCK * nodes];
  if (cells < BLOCK) { /* The spare lanes repeat real cells, on which the kernel is finite. */
    for (int k = 0; k < BLOCK * nodes; ++k)
      padded[k] = k < cells * nodes ? dofmap[k] : padded[k - nodes];
    dofmap = padded;
  }
#pragma GCC unroll 1
  for (int lane = 0; lane < BLOCK; lane += 4)
#pragma GCC unroll 4
    for (int i = 0; i < nodes; ++i) {
      const double *at[4];
      EACH(l, 4) at[l] = values + (int64_t)dofmap[(lane + l) * nodes + i] * size;
      EACH(j, used / 2) {
        Pair p[4];
        EACH(l, 4) p[l] = *(const Pair *)(at[l] + 2 * j);
        const Quad a = {p[0][0], p[0][1], p[2][0], p[2][1]};
        const Quad b = {p[1][0], p[1][1], p[3][0], p[3][1]};
        *(Quad *)&rows[i * size + 2 * j][lane] = (Quad){a[0], b[0], a[2], b[2]};
        *(Quad *)&rows[i * size + 2 * j + 1][lane] = (Quad){a[1], b[1], a[3], b[3]};
      }
      const int j = used - 1;
      if (used % 2)
        *(Quad *)&rows[i * size + j][lane] = (Quad){at[0][j], at[1][j], at[2][j], at[3][j]};
    }
}

/* Add each cell's results to the values at its nodes. */
INLINE void scatter(Row *rows, double *values, const int32_t *dofmap, int cells, int nodes,
                    int size)
{
#pragma GCC unroll 1
  for (int lane = 0; lane < cells; ++lane)
#pragma GCC unroll 4
    for (int i = 0; i < nodes; ++i) {
      double *at = values + (int64_t)dofmap[lane * nodes + i] * size;
      Row *from = rows + i * size;
      EACH(j, size / 2) *(Pair *)(at + 2 * j) += (Pair){from[2 * j][lane], from[2 * j + 1][lane]};
      if (size % 2) at[size - 1] += from[size - 1][lane];
    }
}
