#include "sheet/times.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "base/ascii.h"
#include "sheet/cells.h"

/* A reading of two-digit years that spreads the dates this many times wider has taken days for
 * years. */
#define WIDER 4.0

typedef struct {
  const nf_table *table;
  size_t column;
} strip;

static const char *cell_of(strip s, size_t row) {
  return nf_table_cell(s.table, row, s.column);
}

static bool repeats(strip s, size_t row) {
  return row > 0 && strcmp(cell_of(s, row), cell_of(s, row - 1)) == 0;
}

static bool is_year(long value) {
  return value >= 1800 && value <= 2200;
}

static bool is_day_and_month(long one, long other) {
  return one >= 1 && other >= 1 && one <= 31 && other <= 31 && (one <= 12 || other <= 12);
}

/* What a column that could pass for numbers is. */
typedef enum { NUMBERS, DATES, WITHOUT_YEAR, UNPARTED } reading;

static reading classify_digits(strip s) {
  bool month_year = true;
  bool year_month = true;
  bool two_places = false;
  bool day_month = true;
  bool padded = false;
  bool year_last = true;
  bool year_first = true;
  for (size_t row = 0; row < s.table->rows; row++) {
    if (repeats(s, row)) continue;
    const char *cell = cell_of(s, row);
    if (!nf_cell_number(cell, '.', &(double){0}) && !nf_cell_number(cell, ',', &(double){0}))
      return row == 0 ? DATES : NUMBERS;
    size_t before = strspn(cell, "0123456789");
    size_t after = cell[before] == '.' ? strspn(cell + before + 1, "0123456789") : 0;
    if (before == 0 || before > 8 || after > 4 || cell[before + (after ? after + 1 : 0)])
      return NUMBERS;
    long head = strtol(cell, NULL, 10);
    long tail = after ? strtol(cell + before + 1, NULL, 10) : 0;
    month_year &= after == 4 && is_year(tail) && head >= 1 && head <= 12;
    year_month &= before == 4 && after <= 2 && is_year(head) && tail >= 1 && tail <= 12;
    two_places |= after == 2;
    day_month &= before == 2 && after == 2;
    padded |= *cell == '0' && before == 2;
    year_last &= after == 0 && before >= 7 && is_year(head % 10000) &&
                 is_day_and_month(head / 1000000, head / 10000 % 100);
    year_first &= is_year(head / 10000) && head / 100 % 100 <= 12;
  }
  if (month_year || (year_month && two_places)) return DATES;
  return day_month && padded ? WITHOUT_YEAR : year_last && !year_first ? UNPARTED : NUMBERS;
}

/* Returns the first row that is no date in this order, or the rows. */
static size_t parse_all(strip s, nf_date_order order, double *times) {
  for (size_t row = 0; row < s.table->rows; row++) {
    if (repeats(s, row)) {
      times[row] = times[row - 1];
    } else if (!nf_parse_date(cell_of(s, row), order, &times[row])) {
      return row;
    }
  }
  return s.table->rows;
}

static double span_of(const double *times, size_t rows) {
  double least = INFINITY;
  double most = -INFINITY;
  for (size_t row = 0; row < rows; row++) {
    least = fmin(least, times[row]);
    most = fmax(most, times[row]);
  }
  return most - least;
}

static bool run_alike(const double *one, const double *other, size_t rows) {
  for (size_t row = 1; row < rows; row++) {
    if ((one[row] < one[row - 1]) != (other[row] < other[row - 1]) ||
        (one[row] < one[0]) != (other[row] < other[0]))
      return false;
  }
  return true;
}

/* Drops the reading with the year first or its rival, where the cells show which. Only hyphens are
 * usual with the year first, so with other marks it needs the evidence. */
static void weigh_year_first(strip s, double *const times[], nf_date_order rival, bool *open) {
  size_t rows = s.table->rows;
  double own = span_of(times[NF_YEAR_FIRST], rows);
  double other = span_of(times[rival], rows);
  bool alike = run_alike(times[NF_YEAR_FIRST], times[rival], rows);
  bool usual = strchr(cell_of(s, 0), '-') && !strpbrk(cell_of(s, 0), "JFMASONDjfmasond");
  if (own > WIDER * other || (alike && !usual)) {
    open[NF_YEAR_FIRST] = false;
  } else if (other > WIDER * own && !alike) {
    open[rival] = false;
  } else {
    open[NF_YEAR_FIRST] = usual;
  }
}

static bool read_dates(strip s, nf_time_style style, double *const times[], nf_date_order *chosen,
                       nf_error *error) {
  size_t rows = s.table->rows;
  bool open[NF_YEAR_FIRST + 1] = {false};
  size_t furthest = 0;
  for (nf_date_order order = NF_DAY_FIRST; order <= NF_YEAR_FIRST; order++) {
    size_t reached = !style.order || style.order == order ? parse_all(s, order, times[order]) : 0;
    open[order] = reached == rows;
    if (reached > furthest) furthest = reached;
  }
  if (furthest < rows)
    return nf_table_reject(s.table, furthest, s.column, error,
                           "'%.40s' is not a number or a date such as 2020-03-31%s",
                           cell_of(s, furthest),
                           furthest ? ", in the order of the dates above it" : "");
  for (nf_date_order rival = NF_DAY_FIRST; rival < NF_YEAR_FIRST; rival++) {
    if (open[rival] && open[NF_YEAR_FIRST]) weigh_year_first(s, times, rival, open);
  }
  *chosen = open[style.likely]     ? style.likely
            : open[NF_DAY_FIRST]   ? NF_DAY_FIRST
            : open[NF_MONTH_FIRST] ? NF_MONTH_FIRST
                                   : NF_YEAR_FIRST;
  for (nf_date_order order = NF_DAY_FIRST; order <= NF_YEAR_FIRST && !open[style.likely]; order++) {
    for (size_t row = 0; open[order] && row < rows; row++) {
      if (times[order][row] != times[*chosen][row])
        return nf_table_reject(s.table, row, s.column, error,
                               "'%.40s' could be day first or month first%s; add `format: {dates: "
                               "day_first}` or `{dates: month_first}`%s to the model",
                               cell_of(s, row), open[NF_YEAR_FIRST] ? ", or year first" : "",
                               open[NF_YEAR_FIRST] ? " or `{dates: year_first}`" : "");
    }
  }
  return true;
}

bool nf_read_times(const nf_table *table, int column, nf_time_style style, double *times,
                   bool *dated, nf_error *error) {
  strip s = {table, (size_t)column};
  for (size_t row = 0; row < table->rows; row++) {
    if (nf_cell_is_missing(cell_of(s, row)))
      return nf_table_reject(table, row, s.column, error, NF_MISSING);
  }
  bool of_day = true;
  for (size_t row = 0; of_day && row < table->rows; row++) {
    of_day = cell_of(s, row)[-1] == NF_DAYS_MARK && nf_parse_number(cell_of(s, row), &times[row]);
    times[row] = round(times[row] * NF_DAY_SECONDS * 1000) / 1000;
  }
  reading kind = of_day ? DATES : classify_digits(s);
  *dated = kind == DATES;
  if (of_day) return true;
  if (kind == NUMBERS)
    return nf_read_numbers(table, style.numbers, NULL, &(nf_number_column){column, times, 0}, 1,
                           error);
  if (kind != DATES)
    return nf_table_reject(table, 0, s.column, error,
                           "'%.40s' looks like a date %s, which would be put out of order as a "
                           "number; write it as 2020-03-31 or 2020-03",
                           cell_of(s, 0),
                           kind == UNPARTED ? "with its year last" : "without a whole year");
  double *room = calloc(table->rows + 1, NF_YEAR_FIRST * sizeof *room);
  if (!room) return nf_out_of_memory(error);
  double *readings[] = {NULL, room, room + table->rows, room + 2 * table->rows};
  nf_date_order order = NF_DAY_FIRST;
  bool ok = read_dates(s, style, readings, &order, error);
  if (ok) memcpy(times, readings[order], table->rows * sizeof *times);
  free(room);
  return ok;
}
