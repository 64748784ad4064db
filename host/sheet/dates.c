#include "sheet/dates.h"

#include <locale.h>
#include <math.h>
#include <stdio.h>
#include <string.h>
#include <time.h>

#include "base/ascii.h"

enum { LONGEST_DATE = 48 };

/* Each with the order that it needs. A date's parts stand between single hyphens. */
static const struct {
  const char *format;
  nf_date_order order;
} date_formats[] = {{"%Y-%m-%d", 0},
                    {"%d-%m-%Y", NF_DAY_FIRST},
                    {"%m-%d-%Y", NF_MONTH_FIRST},
                    {"%Y-%m", 0},
                    {"%d-%m-%y", NF_DAY_FIRST},
                    {"%m-%d-%y", NF_MONTH_FIRST},
                    {"%m-%Y", 0},
                    {"%y-%m-%d", NF_YEAR_FIRST},
                    {"%y-%b-%d", NF_YEAR_FIRST},
                    {"%d-%b-%Y", 0},
                    {"%d-%b-%y", NF_DAY_FIRST},
                    {"%d-%b-%y", NF_MONTH_FIRST},
                    {"%b-%d-%Y", 0},
                    {"%b-%d-%y", 0},
                    {"%b-%Y", 0},
                    {"%Y-%b-%d", 0},
                    {"%Y-%b", 0},
                    {"%Y%m%d", 0}};

/* Puts one hyphen for each run of marks, and between digits and letters. It leaves out what
 * strptime has no word for: the ending of 3rd, and the t of Sept. */
static void part_by_hyphens(const char *at, const char *end, char parted[2 * LONGEST_DATE]) {
  char *to = parted;
  while ((at += strspn(at, "-/., ")) < end) {
    size_t size = nf_is_digit(*at) ? strspn(at, "0123456789") : strcspn(at, "-/., 0123456789");
    bool is_ending = size <= 2 && !nf_is_digit(*at) && to > parted && nf_is_digit(at[-1]) &&
                     strcasestr("st nd rd th", (char[]){at[0], at[size - 1], 0});
    if (!is_ending && !(size == 1 && *at == 'T')) {
      if (to > parted) *to++ = '-';
      to = mempcpy(to, at, size == 4 && strncasecmp(at, "sept", 4) == 0 ? 3 : size);
    }
    at += size;
  }
  *to = '\0';
}

/* 2020-Q-1, 2020-m-3 and 2020-W-05. */
static bool read_period(const char *parted, locale_t english, struct tm *date) {
  const char *unit = strptime_l(parted, "%Y-", date, english);
  double index = 0;
  if (!unit || !*unit || unit[1] != '-' || !nf_parse_number(unit + 2, &index) || index < 1)
    return false;
  if (nf_lower(*unit) == 'w' && index <= 53) {
    date->tm_mday = 4; /* 4 January is always in week 1 */
    (void)timegm(date);
    date->tm_mday += 7 * ((int)index - 1) - (date->tm_wday + 6) % 7;
    return true;
  }
  double month = nf_lower(*unit) == 'q' ? 3 * index - 2 : nf_lower(*unit) == 'm' ? index : 99;
  date->tm_mon = (int)fmin(month, 99) - 1;
  return month <= 12;
}

static bool read_date(const char *text, const char *end, nf_date_order order, locale_t english,
                      double *seconds) {
  char parted[2 * LONGEST_DATE];
  part_by_hyphens(text, end, parted);
  const char *start =
      nf_is_digit(*parted) ? NULL : strptime_l(parted, "%a-", &(struct tm){0}, english);
  if (!start) start = parted;
  struct tm date = {.tm_mday = 1};
  bool found = false;
  for (size_t i = 0; !found && i < sizeof date_formats / sizeof *date_formats; i++) {
    if (date_formats[i].order && date_formats[i].order != order) continue;
    date = (struct tm){.tm_mday = 1};
    const char *rest = strptime_l(start, date_formats[i].format, &date, english);
    struct tm normal = date;
    found = rest && !*rest && date.tm_year >= -900 && (strchr(start, '-') || rest - start == 8) &&
            timegm(&normal) != -1 && normal.tm_mday == date.tm_mday;
  }
  if (!found) date = (struct tm){.tm_mday = 1};
  found = found || (read_period(start, english, &date) && date.tm_year >= -900);
  *seconds += (double)timegm(&date);
  return found;
}

static bool read_time(const char *text, locale_t english, double *seconds) {
  struct tm time = {0};
  bool is_midnight = strncmp(text, "24:", 3) == 0;
  const char *at = strptime_l(text, is_midnight ? "24:%M" : "%H:%M", &time, english);
  double second = 0;
  if (!at || at[-3] != ':') return false;
  if (*at == ':') at += 1 + nf_scan_number(at + 1, &second);
  at += strspn(at, " ");
  if (strncasecmp(at, "am", 2) == 0 || strncasecmp(at, "pm", 2) == 0) {
    if (time.tm_hour < 1 || time.tm_hour > 12) return false;
    time.tm_hour = time.tm_hour % 12 + 12 * (nf_lower(*at) == 'p');
    at += 2 + strspn(at + 2, " ");
  }
  if (strncasecmp(at, "utc", 3) == 0 || strncasecmp(at, "gmt", 3) == 0) at += 3;
  if (*at) at = strptime_l(at, "%z", &time, english);
  *seconds +=
      3600 * (time.tm_hour + 24 * is_midnight) + 60 * time.tm_min + second - (double)time.tm_gmtoff;
  return at && !*at && second < 61;
}

bool nf_parse_date(const char *text, nf_date_order order, double *seconds) {
  const char *colon = strchrnul(text, ':');
  const char *time = colon;
  while (*colon && time > text && nf_is_digit(time[-1])) time--;
  locale_t english = time - text < LONGEST_DATE ? newlocale(LC_ALL_MASK, "C", NULL) : NULL;
  *seconds = 0;
  bool ok = english && *text && (time == text || read_date(text, time, order, english, seconds)) &&
            (!*time || read_time(time, english, seconds));
  if (english) freelocale(english);
  return ok;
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
