# The defensive components of a mixture. Their names are an attribute, so the list keeps the form of Mit().

markDefence <- function(mit, components) {
  structure(mit, defensive = if (length(components)) names(mit$p)[components])
}

# Which components of a mixture, or of the one in a fit, are defensive.
defenceOf <- function(x) {
  mit <- if (is.list(x[["mit"]])) x[["mit"]] else x
  marked <- attr(mit, "defensive", exact = TRUE)
  # Release 0.1.0 left no mark, and autoMit() put that component last.
  if (is.null(marked) && inherits(x, "admitr_auto")) length(mit$p) else which(names(mit$p) %in% marked)
}

# The engine adds its own defensive component, so those of an earlier fit must go.
withoutDefence <- function(mit, defensive) {
  kept <- setdiff(seq_along(mit$p), defensive)
  if (sum(mit$p[kept]) == 0) {
    return(mit)
  }
  list(
    p = mit$p[kept], mu = mit$mu[kept, , drop = FALSE], Sigma = mit$Sigma[kept, , drop = FALSE],
    df = rep_len(mit$df, length(mit$p))[kept]
  )
}

# `mit` with probability 1 - share, and `defence` with the rest.
withDefence <- function(mit, defence, share) {
  blend <- blendMits(list(mit, defence), c(1 - share, share))
  markDefence(blend, which(seq_along(blend$p) > sum(mit$p * (1 - share) > 0)))
}
