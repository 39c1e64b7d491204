withr::local_options(admitr.threads = 2, admitr.progress = FALSE, .local_envir = teardown_env())
