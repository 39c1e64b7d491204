data {
  int J;
  vector[J] y, s;
}
parameters {
  vector[2] h;
  vector[J] u;
}
model {
  h ~ normal(0, [5, 1]);
  u ~ normal(h[1], exp(h[2]));
  y ~ normal(u, s);
}
