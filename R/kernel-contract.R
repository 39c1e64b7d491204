# The R side of the kernel contract: what a kernel is given and what it must return.

checkKernel <- function(KERNEL, caller) {
  if (!is.function(KERNEL) && !is.character(KERNEL)) {
    given <- names(match.call(function(...) NULL, sys.call(sys.parent()), envir = caller))
    short <- setdiff(given[startsWith("KERNEL", as.character(given))], c("", "KERNEL"))
    if (length(short) && !"KERNEL" %in% given) {
      stopArgument(short[1], "abbreviates `KERNEL`. If it is data, write `KERNEL =` before the function.")
    }
  }
  KERNEL <- checkFunction(KERNEL, "KERNEL", caller)
  if (!"log" %in% names(formals(KERNEL))[-1]) {
    abort(
      "bad_kernel", "`KERNEL` needs an argument named `log`, as in function(theta, log = TRUE). ",
      "Add one, or wrap a plain log density in asKernel()."
    )
  }
  KERNEL
}

# R gives a named argument to the calling function before `...` sees it, even where it was meant for the kernel.
checkCapture <- function(KERNEL, caller) {
  data <- setdiff(dataArguments(KERNEL), c("log", "..."))
  if (length(data) == 0) {
    return(invisible())
  }
  given <- names(match.call(function(...) NULL, sys.call(sys.parent()), envir = caller))
  for (name in setdiff(intersect(given, data), eval(quote(...names()), parent.frame()))) {
    own <- names(formals(sys.function(sys.parent())))
    if (!name %in% own) {
      stopArgument(name, "is an argument of `KERNEL`, but abbreviates one of admitr's. Name that one in full.")
    }
    warn("captured_argument", "`", name, "` went to admitr, not to `KERNEL`. Rename the kernel's `", name, "`.")
  }
}

# The names of a function's arguments after its first. A wrapper lists those of what it wraps.
dataArguments <- function(f) {
  declared <- attr(f, "arguments", exact = TRUE)
  if (!is.null(declared)) {
    return(declared)
  }
  names <- names(formals(args(f)))
  if (identical(names[1], "...")) names else as.character(names[-1])
}

# Shares the extra arguments among named functions, each getting those that it can take.
routeArguments <- function(extras, functions) {
  if (length(extras) == 0) {
    return(lapply(functions, function(f) list()))
  }
  given <- if (is.null(names(extras))) character(length(extras)) else names(extras)
  if ("log" %in% given && "KERNEL" %in% names(functions)) {
    stopArgument("log", "is set by admitr, which always asks for the log-kernel. Leave it out.")
  }
  offered <- lapply(functions, dataArguments)
  exact <- given %in% unlist(offered)
  taken <- lapply(offered, function(names) {
    abbreviated <- !exact & !is.na(pmatch(given, setdiff(names, "log"), duplicates.ok = TRUE))
    nzchar(given) & (given %in% names | abbreviated | "..." %in% names)
  })
  taken[[1]] <- taken[[1]] | !nzchar(given)
  unused <- given[!Reduce(`|`, taken)]
  if (length(unused)) {
    stopArgument(
      unused[1], "is not an argument of this function or of ", paste0("`", names(functions), "`", collapse = " or "),
      ". Check its spelling, or leave it out."
    )
  }
  if (sum(!nzchar(given)) > length(setdiff(offered[[1]], c("log", given))) && !"..." %in% offered[[1]]) {
    stopArgument("...", "holds an unnamed argument that `", names(functions)[1], "` cannot take. Give it its name.")
  }
  lapply(taken, function(mine) extras[mine])
}

# The two callers below have no named argument with which data could collide.
kernelCaller <- function(...) function(KERNEL, theta) KERNEL(theta, ..., log = TRUE)

functionCaller <- function(...) function(G, theta) G(theta, ...)

# Samplers of other packages want a list, in which the log density is one element.
refuseList <- function(value, name) {
  abort(
    "bad_kernel", "`", name, "` returned a list", if (length(names(value))) paste(" of", formatNames(names(value))),
    ". Return only the element that holds the log density."
  )
}

checkKernelValue <- function(value, n) {
  if (is.object(value)) value <- plainNumbers(value)
  if (is.list(value)) refuseList(value, "KERNEL")
  numeric <- is.numeric(value) || (is.logical(value) && all(is.na(value)))
  if (!numeric || length(value) != n || sum(dim(value) > 1) > 1) {
    abort(
      "bad_kernel", "`KERNEL` must return one number per row of its matrix. For ", formatCount(n), " row(s) its ",
      "result was ", describeValue(value), ". If it takes one point at a time, wrap it in asKernel()."
    )
  }
  if (is.double(value)) value else as.double(value)
}

# A function of the draws that returns a double matrix, with a row for each draw.
bindFunction <- function(G, extras = list()) {
  call <- do.call(functionCaller, plainData(routeArguments(extras, list(G = G))$G), quote = TRUE)
  function(theta) {
    values <- plainNumbers(call(G, theta))
    if (is.data.frame(values)) values <- as.matrix(values)
    if (!(is.numeric(values) || is.logical(values)) || NROW(values) != nrow(theta) || length(values) == 0) {
      stopArgument(
        "G", "must return a number, or a row of numbers, for each row of its matrix. For ", formatCount(nrow(theta)),
        " rows its result was ", describeValue(values), "."
      )
    }
    if (!is.matrix(values)) values <- matrix(values, nrow(theta))
    if (!is.double(values)) storage.mode(values) <- "double"
    values
  }
}
