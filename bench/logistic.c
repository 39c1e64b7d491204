/* The logistic model of models.R, with its loops across draws so that the compiler vectorises them. */

#include <math.h>

#define BLOCK 64

/* `design` has an observation in each column, and `beta` a draw in each row. */
void logistic(const int *n, const int *d, const int *draws, const double *design, const double *y, const double *beta,
              double *value) {
  for (int first = 0; first < *draws; first += BLOCK) {
    double own[*d][BLOCK], sum[BLOCK] = {0};
    for (int j = 0; j < *d; j++) {
      for (int k = 0; k < BLOCK; k++) {
        own[j][k] = first + k < *draws ? beta[first + k + j * *draws] : 0;
        sum[k] -= own[j][k] * own[j][k] / 200 + log(10 * sqrt(2 * M_PI));
      }
    }
    for (int i = 0; i < *n; i++) {
      double eta[BLOCK] = {0};
      for (int j = 0; j < *d; j++) {
        for (int k = 0; k < BLOCK; k++) eta[k] += design[j + i * *d] * own[j][k];
      }
      for (int k = 0; k < BLOCK; k++) sum[k] += y[i] * eta[k] - log(1 + exp(eta[k]));
    }
    for (int k = 0; k < BLOCK && first + k < *draws; k++) value[first + k] = sum[k];
  }
}
