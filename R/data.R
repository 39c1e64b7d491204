#' Data sets
#'
#' Two small data sets come as CSV files; the examples read them.
#'
#' @section `pima.csv`:
#' Diabetes among 532 women of Pima heritage. The columns are `npreg` (pregnancies),
#' `glu` (plasma glucose), `bp` (diastolic blood pressure), `skin` (triceps skin
#' fold), `bmi`, `ped` (diabetes pedigree function), `age`, `type` (`Yes` if
#' diabetic) and `training`, which is `TRUE` for the 200 rows of `MASS::Pima.tr`. The
#' others are `MASS::Pima.te`.
#'
#' The US National Institute of Diabetes and Digestive and Kidney Diseases collected
#' the data. These complete records come from the package MASS of Venables and
#' Ripley, under GPL-2 or GPL-3.
#'
#' @section `birth-death-rates.csv`:
#' Births and deaths per 1,000 people in 224 countries: `country`, `birth_rate` and
#' `death_rate`. They come from the CIA World Factbook of 2014, which is in the
#' public domain, by way of `cia_factbook` in the package openintro.
#'
#' @examples
#' pima <- read.csv(system.file("extdata", "pima.csv", package = "admitr"), stringsAsFactors = TRUE)
#' table(pima$type, pima$training)
#'
#' rates <- read.csv(system.file("extdata", "birth-death-rates.csv", package = "admitr"))
#' head(rates)
#' @name admitr-data
#' @aliases pima
NULL
