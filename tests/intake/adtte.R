# Writes adtte.sas7bdat, which Python cannot: the same rows as ADTTE in files.py.
haven::write_sas(data.frame(
  USUBJID = c("01-001", "01-002", "02-003"), SITEID = c("01", "01", "02"), PARAMCD = "OS",
  TRTP = c("Active", "Placebo", "Active"), TRTAN = c(54, 0, 54), AGE = c(63, 47.5, NA),
  STARTDT = as.Date(c("2020-01-31", "2020-02-01", "2020-03-15")),
  ADT = as.Date(c("2020-02-29", "2020-02-01", "2021-01-02")), AVAL = c(30, 1, 294), CNSR = c(0, 1, 2)
), "adtte.sas7bdat")
