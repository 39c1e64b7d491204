# Advice for a kernel whose digits cancel or underflow.

# Each `form` with a pattern for the functions whose use calls for it.
stableFormTable <- data.frame(
  pattern = c("^prod$", "^p(norm|lnorm|logis|t|gamma|exp|weibull|beta|chisq|cauchy|pois|binom|nbinom)$", "^exp$",
              "^(lgamma|lbeta|lchoose|gamma)$"),
  form = c(
    "sum(dnorm(y, log = TRUE)) for log(prod(dnorm(y)))",
    paste(
      "pnorm(x, lower.tail = FALSE, log.p = TRUE) for log(1 - pnorm(x)), and, with A and B such logs at a and b,",
      "A + log(-expm1(B - A)) for log(pnorm(b) - pnorm(a)), and likewise for other distributions"
    ),
    "log(-expm1(-x)) for log(1 - exp(-x)), and log1p(x) for log(1 + x)",
    "dt() or dnbinom() for differences of lgamma() terms"
  )
)

# A sentence with the forms that suit the function `f`. If none does, it has all, or is NULL unless `isCertain`.
stableForms <- function(f, isCertain = TRUE) {
  used <- if (is.function(f)) all.names(codeOf(f))
  suits <- vapply(stableFormTable$pattern, function(pattern) any(grepl(pattern, used)), NA)
  if (any(suits) || isCertain) {
    paste0("Write ", paste(stableFormTable$form[suits | !any(suits)], collapse = "; "), ".")
  }
}
