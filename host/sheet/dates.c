#include "sheet/dates.h"

#include <math.h>
#include <stdio.h>
#include <string.h>
#include <time.h>

#include "base/ascii.h"
#include "base/names.h"

typedef struct {
  int value, digits; /* a month's name has no digits */
} part;

static bool is_letter(char character) {
  return nf_lower(character) >= 'a' && nf_lower(character) <= 'z';
}

/* Takes a word that is at least three letters of one of the names. Returns its index, or -1. */
static int take_name(const char **at, const char *const *names, int count) {
  for (int i = 0; i < count; i++) {
    size_t length = 0;
    while (names[i][length] && nf_lower((*at)[length]) == names[i][length]) length++;
    if (length >= 3 && !is_letter((*at)[length])) {
      *at += length;
      return i;
    }
  }
  return -1;
}

static part take_number(const char **at, int most_digits) {
  part number = {0};
  for (; nf_is_digit(**at) && number.digits < most_digits; number.digits++) {
    number.value = 10 * number.value + (*(*at)++ - '0');
  }
  return number;
}

static bool take_word(const char **at, const char *word) {
  size_t length = 0;
  while (word[length] && nf_lower((*at)[length]) == word[length]) length++;
  if (!word[length]) *at += length;
  return !word[length];
}

static int take_date_parts(const char **at, part parts[3]) {
  static const char *const months[] = {"january",   "february", "march",    "april",
                                       "may",       "june",     "july",     "august",
                                       "september", "october",  "november", "december"};
  static const char *const days[] = {"monday", "tuesday",  "wednesday", "thursday",
                                     "friday", "saturday", "sunday"};
  (void)take_name(at, days, 7);
  int count = 0;
  for (; count < 3; count++) {
    const char *next = *at + strspn(*at, count ? "-/., " : ", ");
    int month = take_name(&next, months, 12);
    parts[count] = month >= 0 ? (part){month + 1, 0} : take_number(&next, 8);
    if (month < 0 && (parts[count].digits == 0 || *next == ':')) break;
    if (month < 0) {
      (void)(take_word(&next, "st") || take_word(&next, "nd") || take_word(&next, "rd") ||
             take_word(&next, "th"));
    }
    *at = next;
  }
  return count;
}

static bool midnight(int year, int month, int day, double *seconds) {
  struct tm date = {.tm_year = year - 1900, .tm_mon = month - 1, .tm_mday = day};
  *seconds = (double)timegm(&date);
  return year <= 9999 && date.tm_mon == month - 1 && date.tm_mday == day;
}

/* 2020Q1, 2020m3 and 2020-W05. */
static bool take_period(const char **at, int year, double *seconds) {
  *at += strspn(*at, "- ");
  char unit = nf_lower(**at);
  if (!unit || !strchr("qmw", unit)) return false;
  ++*at;
  int index = take_number(at, 2).value;
  if (unit != 'w') return midnight(year, unit == 'q' ? 3 * index - 2 : index, 1, seconds);
  (void)midnight(year, 1, 4, seconds); /* 4 January is always in week 1 */
  double weekday = fmod(fmod(*seconds / NF_DAY_SECONDS + 3, 7) + 7, 7);
  *seconds += (7 * (index - 1) - weekday) * NF_DAY_SECONDS;
  return index >= 1 && index <= 53;
}

static bool take_date(const char **at, nf_date_order order, double *seconds) {
  part p[3];
  int count = take_date_parts(at, p);
  if (count == 1 && p[0].digits == 4) return take_period(at, p[0].value, seconds);
  if (count == 1 && p[0].digits == 8) {
    return midnight(p[0].value / 10000, p[0].value / 100 % 100, p[0].value % 100, seconds);
  }
  if (count < 2) return false;
  if (p[0].digits == 4)
    return midnight(p[0].value, p[1].value, count > 2 ? p[2].value : 1, seconds);
  if (count == 2) return p[1].digits == 4 && midnight(p[1].value, p[0].value, 1, seconds);
  if (p[2].digits != 2 && p[2].digits != 4) return false;
  if (order == NF_YEAR_FIRST)
    return p[0].digits == 2 && p[2].digits == 2 &&
           midnight(p[0].value + (p[0].value < 69 ? 2000 : 1900), p[1].value, p[2].value, seconds);
  int year = p[2].value + (p[2].digits == 4 ? 0 : p[2].value < 69 ? 2000 : 1900);
  bool month_first = p[0].digits == 0 || (p[1].digits > 0 && order == NF_MONTH_FIRST);
  return midnight(year, p[!month_first].value, p[month_first].value, seconds);
}

static bool take_zone(const char **at, double *seconds) {
  *at += strspn(*at, " ");
  (void)(take_word(at, "z") || take_word(at, "utc") || take_word(at, "gmt"));
  if (**at != '+' && **at != '-') return true;
  int sign = *(*at)++ == '+' ? 1 : -1;
  part hours = take_number(at, 2);
  *at += **at == ':';
  part minutes = take_number(at, 2);
  *seconds -= sign * (3600 * hours.value + 60 * minutes.value);
  return hours.digits > 0 && hours.value < 24 && minutes.value < 60;
}

static bool take_time(const char **at, double *seconds) {
  part hour = take_number(at, 2);
  if (hour.digits == 0 || !take_word(at, ":")) return false;
  part minute = take_number(at, 2);
  double second = 0;
  if (take_word(at, ":")) *at += nf_scan_number(*at, &second);
  *at += strspn(*at, " ");
  bool afternoon = take_word(at, "pm");
  if (afternoon || take_word(at, "am")) {
    if (hour.value < 1 || hour.value > 12) return false;
    hour.value = hour.value % 12 + 12 * afternoon;
  }
  *seconds += 3600 * hour.value + 60 * minute.value + second;
  return minute.digits == 2 && hour.value <= 24 && minute.value < 60 && second < 61 &&
         take_zone(at, seconds);
}

bool nf_parse_date(const char *text, nf_date_order order, double *seconds) {
  const char *at = text;
  *seconds = 0;
  if (take_time(&at, seconds) && !*at) return true; /* a time of day alone */
  at = text;
  if (!take_date(&at, order, seconds)) return false;
  at += strspn(at, "T,. ");
  return (!*at || take_time(&at, seconds)) && !*at;
}

nf_digits nf_format_date(double seconds) {
  time_t whole = (time_t)floor(seconds);
  int microseconds = (int)fmin(round((seconds - floor(seconds)) * 1e6), 999999);
  struct tm date = {0};
  (void)gmtime_r(&whole, &date);
  nf_digits text = {{0}};
  size_t length = strftime(text.text, sizeof text.text, "%Y-%m-%dT%H:%M:%S", &date);
  if (!microseconds && !date.tm_sec)
    text.text[length - (date.tm_min || date.tm_hour ? 3 : 9)] = '\0';
  if (microseconds)
    (void)snprintf(text.text + length, sizeof text.text - length, ".%06d", microseconds);
  return text;
}
