// The loops of a linear solid whose displacement has SIZE components: DIM, or 1 in antiplane shear.
// This follows pairs.c. A bond of volume b has the weight b / square^2, or in shear b / square.

// Declares `eta`, the difference of the displacements, and the `pull`: the bond's strain times its
// square, or in shear times its length. The bond's force is along DIRECTION.
#if SIZE == DIM
#define DIRECTION(a) xi[a]
#else
#define DIRECTION(a) 1
#endif
#define STRETCH                                                                                    \
  double eta[SIZE], pull = 0;                                                                      \
  EACH(a, SIZE) eta[a] = u[SIZE * j + a] - u[SIZE * i + a], pull += DIRECTION(a) * eta[a]

// Gives each end half of a bond's volume times its strain.
// If there are `limits`, a bond whose strain is past the mean of its ends' breaks instead, as long
// as there is room to list it. Returns how many broke.
int64_t stretch(const Pairs *pairs, const double *restrict u, double *restrict out,
                const double *restrict limits, int64_t room, int64_t *restrict broken)
{
  UNPACK_PAIRS;
  int64_t count = 0;
  for (int64_t i = 0; i < rows; ++i) {
    double sum = 0;
    FOR_BONDS_OF(i)
      STRETCH;
      if (limits) {
        const double limit = (limits[i] + limits[j]) / 2;
        const int past = SIZE == DIM ? pull > limit * square : pull * pull > limit * limit * square;
        if (__builtin_expect(past, 0) && count < room) {
          weights[k] = -weight, broken[count++] = k;
          continue;
        }
      }
      if (SIZE == DIM) {
        const double half = weight * square * pull / 2;
        sum += half, out[j] += half;
      }
    END_BONDS
    out[i] += sum;
  }
  return count;
}

// The internal force. A bond's stress is the sum, over its ends, of states[0] times its strain and
// of states[1].
void force(const Pairs *pairs, const double *restrict u, const double (*restrict states)[2],
           double *restrict out)
{
  UNPACK_PAIRS;
  for (int64_t i = 0; i < rows; ++i) {
    double sum[SIZE] = {0};
    FOR_BONDS_OF(i)
      STRETCH;
      double tension = (states[i][0] + states[j][0]) * pull;
      if (SIZE == DIM) tension += (states[i][1] + states[j][1]) * square;
      EACH(a, SIZE) {
        const double part = weight * tension * DIRECTION(a);
        sum[a] += part, out[SIZE * j + a] += part;
      }
    END_BONDS
    EACH(a, SIZE) out[SIZE * i + a] -= sum[a];
  }
}

// The normal equations of the gradient that fits a point's bonds best: for each axis, a row of the
// matrix and then the SIZE right-hand sides.
void gradient(const Pairs *pairs, const double *restrict u, double (*restrict out)[DIM][DIM + SIZE])
{
  UNPACK_PAIRS;
  for (int64_t i = 0; i < rows; ++i) FOR_BONDS_OF(i)
    STRETCH;
    EACH(a, DIM) EACH(b, DIM + SIZE) {
      const double term = weight * (SIZE == DIM ? square : 1) * xi[a];
      const double product = term * (b < DIM ? xi[b] : eta[b - DIM]);
      out[i][a][b] += product, out[j][a][b] += product;
    }
  END_BONDS
}

// Breaks and lists bonds as `stretch` does, but by their strain across the plane of this normal:
// their opening, less what the `slopes` of the normal displacement along the plane explain, over
// their extent across it. A bond that nearly lies in the plane counts as if it rose by a quarter.
int64_t cleave(const Pairs *pairs, const double *restrict u, const double *restrict normal,
               const double (*restrict slopes)[DIM], const double *restrict limits, int64_t room,
               int64_t *restrict broken)
{
  UNPACK_PAIRS;
  int64_t count = 0;
  for (int64_t i = 0; i < rows; ++i) FOR_BONDS_OF(i)
    STRETCH;
    double rise = 0, opening = 0;
    EACH(a, SIZE) opening += SIZE == DIM ? eta[a] * normal[a] : eta[a];
    EACH(a, DIM) rise += xi[a] * normal[a], opening -= xi[a] * (slopes[i][a] + slopes[j][a]) / 2;
    const double limit = (limits[i] + limits[j]) / 2;
    const int past = opening * opening > limit * limit * fmax(rise * rise, square / 16);
    if (past && rise * rise > 1e-12 * square && (SIZE != DIM || opening * rise > 0) && count < room)
      weights[k] = -weight, broken[count++] = k;
  END_BONDS
  return count;
}

// The normal equations of the strain that fits the strains of a point's bonds best: the moments
// n n n n, and then e n n, each with its indices in rising order.
enum { SUMS = DIM == 2 ? 5 + 3 : 15 + 6 };
#define FROM(a, first) _Pragma("GCC unroll 3") for (int a = first; a < DIM; ++a)
void strain(const Pairs *pairs, const double *restrict u, double (*restrict out)[SUMS])
{
  UNPACK_PAIRS;
  for (int64_t i = 0; i < rows; ++i) FOR_BONDS_OF(i)
    STRETCH;
    double terms[SUMS];
    int n = 0;
    FROM(a, 0) FROM(b, a) FROM(c, b) FROM(d, c) terms[n++] = xi[a] * xi[b] * xi[c] * xi[d];
    FROM(a, 0) FROM(b, a) terms[n++] = xi[a] * xi[b] * pull;
    EACH(c, SUMS) out[i][c] += weight * terms[c], out[j][c] += weight * terms[c];
  END_BONDS
}
