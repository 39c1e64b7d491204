data {
  int n;
  vector[n] y;
}
parameters {
  vector[3] h;
  vector[n] u;
}
model {
  real phi = tanh(h[2]);
  vector[n] x = u - h[1];
  h ~ normal([0, 1.5, -1.5], [5, 1, 1]);
  x[1] ~ normal(0, exp(h[3]) / sqrt(1 - square(phi)));
  x[2:n] ~ normal(phi * x[1:(n - 1)], exp(h[3]));
  y ~ normal(0, exp(u / 2));
}
