data {
  array[220] int y, child;
  matrix[220, 4] X;
}
parameters {
  vector[5] h;
  vector[50] u;
}
model {
  h ~ normal(0, [5, 5, 5, 5, 1]);
  u ~ normal(0, exp(h[5]));
  y ~ bernoulli_logit_glm(X, u[child], h[1:4]);
}
