# Serves lrbench's runs of a method in R. docs/other-languages.md gives the protocol.
local({
  input <- file(Sys.getenv("LRBENCH_IN"), "rb", raw = TRUE)
  output <- file(Sys.getenv("LRBENCH_OUT"), "wb", raw = TRUE)
  own <- new.env(parent = globalenv())  # where the method's file is read

  send <- function(numbers) {
    writeBin(as.double(numbers), output, endian = "little")
    flush(output)
  }

  receive <- function(count) {
    numbers <- readBin(input, "double", count, endian = "little")
    if (length(numbers) < count) quit(save = "no")  # lrbench has gone
    numbers
  }

  read_record <- function() {
    record <- list()
    for (k in seq_len(receive(1))) {
      name <- rawToChar(as.raw(receive(receive(1))))
      head <- receive(3)
      value <- receive(head[2] * head[3])
      if (head[1] == 1) value <- complex(real = value, imaginary = receive(length(value)))
      if (head[1] == 2) value <- rawToChar(as.raw(value))
      if (head[1] == 3) value <- as.logical(value)
      if (min(head[2:3]) > 1) dim(value) <- head[2:3]
      record[[name]] <- value
    }
    record
  }

  write_record <- function(record) {
    send(length(record))
    for (name in names(record)) {
      value <- record[[name]]
      kind <- 2 * is.character(value) + is.complex(value)
      value <- as.matrix(if (kind == 2) as.integer(charToRaw(value)) else value)
      send(c(nchar(name), utf8ToInt(name), kind, dim(value)))
      send(Re(value))
      if (kind == 1) send(Im(value))
    }
  }

  # The method's own `source` notes each file, so that an edit to it makes new runs.
  sourced <- character()
  for (name in c("source", "sys.source", "dyn.load")) local({
    original <- get(name, baseenv())
    assign(name, function(...) {
      call <- sys.call()
      call[[1]] <- original
      call <- match.call(original, call, envir = parent.frame())
      call[[2]] <- file <- eval(call[[2]], parent.frame())
      if (is.character(file)) sourced <<- union(sourced, normalizePath(file, mustWork = FALSE))
      eval(call, parent.frame())
    }, globalenv())
  })

  wait_for_clock <- function() {
    send(1)
    if (receive(1) == 0) invokeRestart("lrbench_stop")
  }

  report <- function(...) {
    arrays <- list(...)  # R works out its arguments only here, so this is on the clock
    if (length(arrays) == 1 && is.list(arrays[[1]])) arrays <- arrays[[1]]
    arrays <- lapply(arrays, as.matrix)
    if (length(arrays) > 2 || !all(sapply(arrays, function(a) is.numeric(a) || is.complex(a)))) {
      stop("an estimate is one numeric array, or two factors")
    }
    send(2)
    receive(1)
    arrays <- setNames(arrays, c("left", "right")[seq_along(arrays)])
    write_record(c(loaded = paste(sourced, collapse = "\n"), arrays))
    wait_for_clock()
  }

  serve_run <- function(task, options, about) {
    if (!exists(about$name, own, inherits = FALSE)) base::source(about$file, own, keep.source = TRUE)
    method <- get(about$name, own)
    second <- if (about$iterations < 0) report else about$iterations
    set.seed(about$seed)
    wait_for_clock()
    estimate <- if (length(formals(method)) == 2) method(task, second) else method(task, second, options)
    if (about$iterations >= 0) report(estimate)
  }

  send_failure <- function(failure, calls) {
    places <- Filter(Negate(is.null), lapply(calls, attr, "srcref"))
    frames <- vapply(places, function(p) sprintf("%s, line %d", utils::getSrcFilename(p), p[1]), "")
    skipped <- inherits(failure, c("packageNotFoundError", "lrbench_skip"))
    place <- if (length(frames) && !skipped) sprintf(" (%s)", frames[length(frames)]) else ""
    send(if (skipped) 5 else 4)
    write_record(list(
      loaded = paste(sourced, collapse = "\n"),
      message = paste0(conditionMessage(failure), place),
      traceback = paste0("  ", frames, collapse = "\n")
    ))
  }

  repeat {
    task <- read_record()
    options <- read_record()
    about <- read_record()
    calls <- list()
    tryCatch({
      withRestarts(
        withCallingHandlers(serve_run(task, options, about), error = function(e) calls <<- sys.calls()),
        lrbench_stop = function() NULL
      )
      send(3)
    }, error = function(failure) send_failure(failure, calls))
  }
})
