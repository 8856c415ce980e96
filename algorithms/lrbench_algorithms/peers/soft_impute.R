# The R side of the peer `softimpute`.
loadNamespace("softImpute")  # up here, it is off the clock

soft_impute <- function(task, iterations, options) {
  if (iterations == 0) return(list(rep(0, task$shape[1]), rep(0, task$shape[2])))
  if (options$storage == "dense") {
    x <- matrix(NA_real_, task$shape[1], task$shape[2])
    x[cbind(task$rows, task$cols)] <- task$values
  } else {
    x <- Matrix::sparseMatrix(task$rows, task$cols, x = task$values, dims = task$shape)
    x <- methods::as(x, "Incomplete")
  }
  fit <- suppressWarnings(softImpute::softImpute(
    x, rank.max = task$rank, lambda = task$ridge, type = options$type,
    thresh = 0, maxit = iterations
  ))
  list(sweep(as.matrix(fit$u), 2, fit$d, "*"), fit$v)
}
