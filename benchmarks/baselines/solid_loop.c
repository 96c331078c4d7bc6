// The force of a linear peridynamic solid in 3-D, as one would write it by hand: a list of each
// point's neighbours, one loop for the dilatation and one for the force.

void force(long points, const long *starts, const int *neighbours, const float *volumes,
           const double (*x)[3], const double (*u)[3], double alpha, double beta, double *mean,
           double (*out)[3])
{
  for (long i = 0; i < points; ++i) {
    double sum = 0, total = 0;
    for (long k = starts[i]; k < starts[i + 1]; ++k) {
      const int j = neighbours[k];
      double square = 0, pull = 0;
      for (int a = 0; a < 3; ++a) {
        const double xi = x[j][a] - x[i][a];
        square += xi * xi, pull += xi * (u[j][a] - u[i][a]);
      }
      sum += volumes[k] * pull / square, total += volumes[k];
    }
    mean[i] = sum / total;
  }
  for (long i = 0; i < points; ++i) {
    double f[3] = {0, 0, 0};
    for (long k = starts[i]; k < starts[i + 1]; ++k) {
      const int j = neighbours[k];
      double xi[3], square = 0, pull = 0;
      for (int a = 0; a < 3; ++a) {
        xi[a] = x[j][a] - x[i][a];
        square += xi[a] * xi[a], pull += xi[a] * (u[j][a] - u[i][a]);
      }
      const double inverse = 1 / square;
      const double stress = alpha * pull * inverse + beta * (mean[i] + mean[j]) / 2;
      for (int a = 0; a < 3; ++a) f[a] -= volumes[k] * stress * inverse * xi[a];
    }
    for (int a = 0; a < 3; ++a) out[i][a] = f[a];
  }
}
