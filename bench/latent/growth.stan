data {
  vector[108] y, age;
  array[108] int child;
}
parameters {
  vector[6] h;
  matrix[27, 2] u;
}
model {
  matrix[2, 2] S = quad_form_diag([[1, tanh(h[5])], [tanh(h[5]), 1]], exp(h[3:4]));
  h ~ normal([25, 0, 0, -1, 0, 0], [10, 2, 1, 1, 1, 1]);
  target += -27 * log_determinant(S) / 2 - sum(u .* (u / S)) / 2;
  y ~ normal(h[1] + u[child, 1] + (h[2] + u[child, 2]) .* age, exp(h[6]));
}
