/* The double Rao-Blackwell density in two dimensions, with equally likely walks: one thread, and libm's exp. */

#include <R.h>
#include <math.h>

void scalar_walks(const int *n, const int *walks, const double *centres, const double *masses, const double *points,
                  const double *variances, double *density) {
  double *slopes = (double *)R_alloc(*walks, sizeof(double));
  double *peaks = (double *)R_alloc(*walks, sizeof(double));
  for (int d = 0; d < *walks; d++) {
    slopes[d] = -0.5 / variances[d];
    peaks[d] = 1 / (2 * M_PI * variances[d] * *walks);
  }
  for (int i = 0; i < *n; i++) {
    double sum = 0;
    for (int j = 0; j < *n; j++) {
      double dx = points[i] - centres[j], dy = points[*n + i] - centres[*n + j];
      for (int d = 0; d < *walks; d++) sum += masses[j] * peaks[d] * exp(slopes[d] * (dx * dx + dy * dy));
    }
    density[i] = sum;
  }
}
