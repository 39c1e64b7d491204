library(testthat)
library(admitr)

test_check("admitr")
