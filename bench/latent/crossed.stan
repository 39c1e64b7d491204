data {
  vector[3000] y;
  array[3000] int rater, item;
}
parameters {
  vector[4] h;
  vector[200] a;
  vector[40] b;
}
model {
  h ~ normal(0, [5, 1, 1, 1]);
  a ~ normal(0, exp(h[2]));
  b ~ normal(0, exp(h[3]));
  y ~ normal(h[1] + a[rater] + b[item], exp(h[4]));
}
