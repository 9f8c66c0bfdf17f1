# Rscript rule_peers.R FOLDER: applies cat3advice and DLMtool to the tables that rule_peers.py wrote.
suppressMessages(library(DLMtool))
folder <- commandArgs(TRUE)[1]
read <- function(name) read.csv(file.path(folder, paste0(name, ".csv")))
settings <- read("settings")
series <- read("series")
lengths <- read("lengths")

ices <- function(given, own, sampled) {
  index <- own[!is.na(own$index), c("year", "index")]
  previous <- cat3advice::A(given$last_limit)
  safeguard <- cat3advice::b(index)
  trend <- cat3advice::r(index)
  lc <- cat3advice::Lc(sampled, pool = tail(sort(unique(sampled$year)), 5))
  pressure <- cat3advice::f(
    Lmean = cat3advice::Lmean(data = sampled, Lc = lc),
    Lref = cat3advice::Lref(Lc = as.numeric(lc@value), Linf = given$linf)
  )
  target <- try(cat3advice::F(cat3advice::HR(own[, c("year", "catch", "index")]), pressure), TRUE)
  constant <- if (inherits(target, "try-error")) NA else cat3advice::chr(
    A = previous, I = cat3advice::I(index), F = target, b = safeguard, m = cat3advice::m(hcr = "chr")
  )@advice
  data.frame(
    rfb = cat3advice::rfb(
      A = previous, r = trend, f = pressure, b = safeguard, m = cat3advice::m(hcr = "rfb", k = given$k)
    )@advice,
    rb = cat3advice::rb(A = previous, r = trend, b = safeguard, m = cat3advice::m(hcr = "rb"))@advice,
    chr = constant
  )
}

simple <- function(given, own) {
  data <- new("Data")
  data@Year <- own$year
  data@LHYear <- max(own$year)
  data@Cat <- matrix(own$catch, 1)
  data@CV_Cat <- matrix(0.2, 1, nrow(own))
  data@Ind <- matrix(own$index, 1)
  data@MPrec <- NA_real_
  later <- data
  later@LHYear <- max(own$year) - 6
  later@MPrec <- given$last_limit
  tac <- function(rule, data) rule(1, data, reps = 1)@TAC[1]
  data.frame(
    AvC = tac(AvC, data), CC1 = tac(CC1, data),
    Islope1 = tac(Islope1, data), Islope1_later = tac(Islope1, later),
    Itarget1 = tac(Itarget1, data), Itarget1_later = tac(Itarget1, later)
  )
}

rows <- lapply(settings$stock, function(number) {
  given <- settings[settings$stock == number, ]
  own <- series[series$stock == number, ]
  sampled <- lengths[lengths$stock == number, c("year", "length", "numbers")]
  suppressWarnings(suppressMessages(cbind(stock = number, ices(given, own, sampled), simple(given, own))))
})
write.csv(do.call(rbind, rows), file.path(folder, "results.csv"), row.names = FALSE)
