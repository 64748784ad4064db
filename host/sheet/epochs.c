#include "sheet/epochs.h"

#include <math.h>
#include <string.h>
#include <time.h>

#include <strings.h>
#include "base/ascii.h"
#include "sheet/dates.h"

#define DAYS_1960_TO_1970 3653.0
#define DAYS_1900_TO_1970 25569.0
#define DAYS_1904_TO_1970 24107.0
#define DAYS_1582_TO_1970 141428.0

static bool is_among(const char *format, const char *const *names) {
  char word[16] = "";
  size_t size = strnlen(format, sizeof word - 1);
  while (size > 0 && (nf_is_digit(format[size - 1]) || format[size - 1] == '.'))
    size--; /* its width */
  memcpy(word, format, size);
  while (*names && !nf_same_ignoring_case(word, *names)) names++;
  return *names;
}

static bool starts_with(const char *format, const char *stem) {
  return strncasecmp(format, stem, strlen(stem)) == 0;
}

/* SAS ends these with a letter for the separator, or with the parts to show. */
static bool is_of_date_family(const char *format) {
  static const char *const stems[] = {"DDMMYY", "MMDDYY", "YYMM",  "MMYY", "YYQ",
                                      "YYWEEK", "NLDATE", "EURDF", NULL};
  const char *const *stem = stems;
  while (*stem && !starts_with(format, *stem)) stem++;
  return *stem;
}

static nf_epoch stata_epoch(const char *format) {
  static const char units[] = "dcCwmqh";
  static const nf_epoch epochs[] = {NF_DAYS_1960,  NF_MILLISECONDS_1960, NF_MILLISECONDS_1960,
                                    NF_WEEKS_1960, NF_MONTHS_1960,       NF_QUARTERS_1960,
                                    NF_HALVES_1960};
  format += strspn(format, "%-");
  const char *unit = *format == 't' && format[1] ? strchr(units, format[1]) : NULL;
  return unit ? epochs[unit - units] : *format == 'd' ? NF_DAYS_1960 : NF_NO_DATE;
}

nf_epoch nf_epoch_of(const char *program, const char *format) {
  static const char *const spss[] = {"DATE",   "ADATE", "EDATE", "SDATE", "JDATE", "DATETIME",
                                     "YMDHMS", "QYR",   "MOYR",  "WKYR",  NULL};
  static const char *const sas_days[] = {
      "DATE",     "E8601DA",  "B8601DA", "IS8601DA", "MONYY",   "YYMON",  "WEEKDATE", "WEEKDATX",
      "WORDDATE", "WORDDATX", "JULIAN",  "JULDAY",   "PDJULG",  "PDJULI", "DAY",      "DOWNAME",
      "WEEKDAY",  "MONTH",    "MONNAME", "QTR",      "QTRR",    "YEAR",   "WEEKU",    "WEEKV",
      "WEEKW",    "MINGUO",   "NENGO",   "HDATE",    "HEBDATE", NULL};
  static const char *const sas_seconds[] = {
      "DATETIME", "DATEAMPM", "MDYAMPM",  "E8601DT", "B8601DT", "IS8601DT", "E8601DN", "B8601DN",
      "IS8601DN", "E8601DX",  "B8601DX",  "E8601DZ", "B8601DZ", "IS8601DZ", "E8601LX", "B8601LX",
      "DTDATE",   "DTMONYY",  "DTWKDATX", "DTYEAR",  "DTYYQC",  "DTWEEKV",  NULL};
  if (!format) return NF_NO_DATE;
  if (strcmp(program, "Stata") == 0) return stata_epoch(format);
  if (strcmp(program, "SPSS") == 0) return is_among(format, spss) ? NF_SECONDS_1582 : NF_NO_DATE;
  if (is_among(format, sas_seconds) || starts_with(format, "NLDATM") ||
      starts_with(format, "EURDFDT"))
    return NF_SECONDS_1960;
  return is_among(format, sas_days) || is_of_date_family(format) ? NF_DAYS_1960 : NF_NO_DATE;
}

static double seconds_of(nf_epoch epoch, double value) {
  switch (epoch) {
    case NF_DAYS_1960: return (value - DAYS_1960_TO_1970) * NF_DAY_SECONDS;
    case NF_MILLISECONDS_1960: return value / 1000 - DAYS_1960_TO_1970 * NF_DAY_SECONDS;
    case NF_SECONDS_1960: return value - DAYS_1960_TO_1970 * NF_DAY_SECONDS;
    case NF_SECONDS_1582: return value - DAYS_1582_TO_1970 * NF_DAY_SECONDS;
    case NF_DAYS_1900: /* Excel counts a 29 February 1900. */
      return round((value + (value < 60) - DAYS_1900_TO_1970) * NF_DAY_SECONDS * 1000) / 1000;
    case NF_DAYS_1904: return round((value - DAYS_1904_TO_1970) * NF_DAY_SECONDS * 1000) / 1000;
    case NF_SECONDS_1970: return value;
    default: break;
  }
  if (!(fabs(value) < 1e6)) return NAN;
  struct tm date = {.tm_year = 60, .tm_mday = 1};
  if (epoch == NF_WEEKS_1960) { /* Stata's year has 52, the last of them long */
    date.tm_year += (int)floor(value / 52);
    date.tm_mday += 7 * (int)(value - 52 * floor(value / 52));
  } else {
    date.tm_mon = (int)value * (epoch == NF_MONTHS_1960 ? 1 : epoch == NF_QUARTERS_1960 ? 3 : 6);
  }
  return (double)timegm(&date);
}

nf_digits nf_format_epoch(nf_epoch epoch, double value) {
  double seconds = epoch == NF_NO_DATE ? NAN : seconds_of(epoch, value);
  return seconds > -3e10 && seconds < 2.5e11 ? nf_format_date(seconds)
                                             : nf_format_exact(value); /* four-digit years */
}
