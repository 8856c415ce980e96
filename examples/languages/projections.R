# lrbench: solves=PhaseRetrieval
# Alternating projections, from the spectral start.
projections <- function(task, iterations, options) {
  A <- task$A
  x <- eigen(Conj(t(A)) %*% (task$values * A), symmetric = TRUE)$vectors[, 1]
  solver <- qr(A)
  for (k in seq_len(iterations)) {
    field <- drop(A %*% x)
    x <- qr.coef(solver, sqrt(pmax(task$values, 0)) * field / Mod(field))
  }
  x
}
