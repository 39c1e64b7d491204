#' Hierarchical and state-space models
#'
#' Most large models have a few hyperparameters, such as scales and correlations, and many latent
#' values, such as random effects, states and spline coefficients. Given the former, the latter are
#' nearly Gaussian. [autoMit()] finds that structure in a kernel that [compiles][compileKernel], and
#' uses it for up to 100,000 parameters. Write the model centred or not, as you like.
#'
#' @section Method:
#' 1. The hyperparameters are the parameters that multiply others in your code, up to 25. Means and
#'    coefficients are latent, and so are scales of which each group has its own.
#'    `asKernel(latent = )` overrides that choice.
#' 2. For given hyperparameters, Newton's method on the sparse Hessian gives the latent values'
#'    Laplace approximation, and so an approximate marginal of the hyperparameters. The usual
#'    search and rounds fit a mixture to that.
#' 3. Each draw of the mixture gets latent values from their approximation. Where a trial of 256 draws finds
#'    them not quite Gaussian, each is annealed to their true distribution in 8 to 512 Hamiltonian steps.
#'    Where it finds the marginal off, the rounds go on with the true weights.
#' 4. Your kernel weighs every draw. The draws are independent, and the evidence is unbiased. A poor map
#'    costs efficiency, and does not change what is estimated.
#'
#' A sample whose weights are in doubt is drawn again with more steps, at most twice.
#'
#' Floating point ends the map at a scale of about 1e-7 of the latent values' mean, or 1e-70 if that is zero. Mass
#' below is left out, with a warning of class `admitr_rounding`. Only a very vague prior on a log scale puts mass there,
#' and a non-centred model has no such end.
#'
#' @section When it is used:
#' Past 25 parameters it comes first. With fewer it follows a mixture that has stalled, and so it does up to 50
#' where the data are long. With `latent` it always comes first. A given `maxEvaluations` must leave 5 `N` + 8,000
#' for it. Each point of the marginal, each map and each step counts as one evaluation.
#'
#' The model is [annealed][annealIS] as written if it has no hyperparameters, if its latent values have several
#' modes, or if the trials find them too far from Gaussian, as under a horseshoe prior. The same holds if a dense
#' block of more than a few hundred latent values would make the Hessian too dear. Past 2,000 parameters
#' annealing is closed, so the result then has a warning, or the call is refused.
#'
#' @section The result:
#' It is a result of [autoMit()] with the `method` `"transport"`. Its `trace` has the rounds on the
#' hyperparameters, and its `modes` have the latent values at their mode. `transport` is a list with
#' * `hyperparameters`: their names;
#' * `mit`: their mixture, or `NULL` if there are none;
#' * `steps`: those of each draw's annealing;
#' * `misfit`: the variance of a log weight given the hyperparameters, in the last trial;
#' * any `lower` and `upper`.
#'
#' The result's own `mit` is one Student-t with the sample's means and variances, and up to 128 parameters its
#' correlations. That is a poor proposal for [sampleIS()], and past 2,000 parameters it is `NULL`. For more draws, call
#' [autoMit()] again with the result as `mit`.
#'
#' `print()` and `plot()` show the hyperparameters first. A summary of more than 2,000 rows prints only those
#' and the first ten others.
#' @references Osmundsen, K. K., Kleppe, T. S. and Liesenfeld, R. Importance sampling-based transport map
#'   Hamiltonian Monte Carlo for Bayesian hierarchical models. arXiv:1812.07929.
#' @seealso `vignette("latent")`.
#' @examples
#' # The level of the Nile as a random walk
#' nile <- function(level, step, noise) {
#'   sum(dnorm(Nile, level, noise, log = TRUE), dnorm(diff(level), 0, step, log = TRUE)) +
#'     dnorm(level[1], 1000, 500, log = TRUE) + sum(dexp(c(step, noise), 0.01, log = TRUE))
#' }
#' KERNEL <- asKernel(nile, parameters = list(level = numeric(100), step = 1, noise = 1))
#' set.seed(1)
#' autoMit(KERNEL, lower = c(step = 0, noise = 0))
#' @name admitr-transport
NULL
