// The model of groupsModel() in tests/testthat/helper-large.R.
data {
  int J;
  vector[J] y;
  vector[J] s;
}
parameters {
  real mu;
  real logTau;
  vector[J] theta;
}
model {
  mu ~ normal(0, 5);
  logTau ~ normal(0, 1);
  theta ~ normal(mu, exp(logTau));
  y ~ normal(theta, s);
}
