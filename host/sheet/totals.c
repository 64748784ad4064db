#include "sheet/totals.h"

#include <math.h>
#include <string.h>

#include "base/ascii.h"
#include "base/number.h"
#include "sheet/cells.h"
#include "sheet/numbers.h"

/* Evidence is in decimal digits: how unlikely the agreement would be by chance. */
#define ENOUGH 3.0
#define UNEXPLAINED 1.0 /* against, for each number that is neither a sum nor a mean */
/* Totals are taken only where they account for this share of the table. */
#define COVERED 0.9
enum { MOST_MEASURES = 4, MOST_NESTED = 64, SAMPLED = 100, ALWAYS_SEARCHED = 10000 };

static bool is_number(const char *cell) {
  return nf_cell_number(cell, '.', &(double){0}) || nf_cell_number(cell, ',', &(double){0});
}

static bool starts_a_note(const char *cell) {
  static const char *const words[] = {"source", "note", "quelle", "fuente", "fonte",
                                      "*",      "#",    "©",      "†",      "last updated"};
  bool found = false;
  for (size_t i = 0; i < sizeof words / sizeof *words; i++)
    found |= strncasecmp(cell, words[i], strlen(words[i])) == 0;
  return found;
}

/* A word where the first row has a number, and nothing where it has a name. */
static bool cannot_be_data(const nf_table *table, size_t row) {
  bool word = false;
  bool nameless = false;
  for (size_t c = 0; c < table->columns; c++) {
    const char *own = nf_table_cell(table, row, c);
    const char *usual = nf_table_cell(table, 0, c);
    word |= c == 0 && is_number(usual) && !is_number(own) && !nf_cell_is_missing(own);
    nameless |= *usual && !is_number(usual) && !*own;
  }
  return word && nameless;
}

void nf_drop_footnotes(nf_table *table) {
  size_t end = table->rows;
  const char *said = "";
  for (size_t row = table->rows; row-- > 1 && row + NF_MOST_FOOTER_ROWS >= table->rows;) {
    const char *first = "";
    size_t filled = 0;
    size_t numbers = 0;
    for (size_t c = table->columns; c-- > 0;) {
      const char *cell = nf_table_cell(table, row, c);
      if (!*cell || cell == first) continue; /* a merged cell counts once */
      first = cell;
      filled++;
      numbers += is_number(cell);
    }
    bool is_sentence = filled == 1 && table->columns > 2 && strchr(first, ' ') && numbers == 0 &&
                       !nf_is_digit(*first);
    if (is_sentence || cannot_be_data(table, row) ||
        (starts_a_note(first) && numbers <= (filled < table->columns || strchr(first, ':')))) {
      end = row;
      said = first;
    } else if (numbers > (filled > 1) || filled == table->columns || nf_is_digit(*first)) {
      break; /* other short rows go only with a footnote above them */
    }
  }
  if (end < table->rows)
    nf_note(table->notes, "%s: the rows from line %u on ('%.40s') are left out, as a footer.",
            table->name, table->lines[end], said);
  table->rows = end;
}

void nf_drop_marked_totals(nf_table *table, bool *is_total) {
  const bool *first = memchr(is_total, true, table->rows);
  size_t rows = table->rows;
  if (!first) return;
  nf_row_name name = nf_name_row(table->row_names, table->lines[first - is_total]);
  for (size_t row = 0; row < rows; row++) is_total[row] = !is_total[row];
  nf_table_keep(table, is_total);
  if (rows - table->rows == 1) {
    nf_note(table->notes, "%s: %s is left out, as a total of other rows.", table->name, name.text);
  } else {
    nf_note(table->notes, "%s: %s and %zu more are left out, as totals of other rows.", table->name,
            name.text, rows - table->rows - 1);
  }
}

/* Of some rows, by measure. */
typedef struct {
  double rows;
  struct {
    double sum, count, nonzero, least, most;
  } of[MOST_MEASURES];
} block;

typedef struct {
  const nf_table *table;
  nf_arena scratch;
  size_t count, tried;                 /* measures, and the columns that were tried for one */
  const double *values[MOST_MEASURES]; /* [rows] each; the first is the decision */
  double unit[MOST_MEASURES];          /* the place of the last decimal */
  bool *is_total, *found;              /* [rows]: by earlier searches, and by this one */
} search;

static void merge(const search *s, block *b, const block *other) {
  b->rows += other->rows;
  for (size_t m = 0; m < s->count; m++) {
    if (other->of[m].count == 0) continue;
    bool is_first = b->of[m].count == 0;
    if (is_first || other->of[m].least < b->of[m].least) b->of[m].least = other->of[m].least;
    if (is_first || other->of[m].most > b->of[m].most) b->of[m].most = other->of[m].most;
    b->of[m].sum += other->of[m].sum;
    b->of[m].count += other->of[m].count;
    b->of[m].nonzero += other->of[m].nonzero;
  }
}

static void add_row(const search *s, block *b, size_t row) {
  block own = {.rows = 1};
  for (size_t m = 0; m < s->count; m++) {
    own.of[m].sum = own.of[m].least = own.of[m].most = s->values[m][row];
    own.of[m].count = !isnan(own.of[m].sum);
    own.of[m].nonzero = own.of[m].sum != 0;
  }
  merge(s, b, &own);
}

/* How far rounding may take a sum of that many cells. In small counts that would hide any gap. */
static double slack(const search *s, size_t m, double value, double cells) {
  return fmin(1.2 * s->unit[m] * sqrt(cells), 0.02 * fabs(value)) + 1e-9 * fabs(value);
}

/* That the row holds the block's sums, or its means; −∞ if its first number does not. A number
 * among the others may agree by chance in any of `trials` rows, but one far beyond them cannot. */
static double evidence(const search *s, size_t row, const block *b, bool means, double trials) {
  double digits = -INFINITY;
  double beyond = 0;
  for (size_t m = 0; m < s->count; m++) {
    double value = s->values[m][row];
    double cells = b->of[m].count;
    if (isnan(value) || cells == 0) continue;
    double off_sum = fabs(value - b->of[m].sum);
    double off_mean = fabs(value - b->of[m].sum / cells);
    bool is_first = digits == -INFINITY;
    bool sums = !means && off_sum <= slack(s, m, value, cells + 1);
    bool averages = (means || !is_first) && off_mean <= slack(s, m, value, 1);
    if (!sums && !averages && (is_first || means)) return -INFINITY;
    /* The sum of one number is a mere repeat. */
    double spread =
        sums ? fabs(value) * (b->of[m].nonzero > 1) : (b->of[m].most - b->of[m].least) / 4;
    double window = fmax(2 * (sums ? off_sum : off_mean), s->unit[m]);
    digits = (is_first ? 0 : digits) +
             (sums || averages ? log10(fmax(spread / window, 1)) : -UNEXPLAINED);
    if (sums) beyond = fmax(beyond, fabs(value) / fmax(-b->of[m].least, b->of[m].most));
  }
  return digits + (beyond > 1.5 ? 2 * log10(beyond) : -log10(trials));
}

/* Whether it has a blank where the other row has a cell, a word where that has a number, or that
 * row's name within a longer one. */
static bool is_set_apart(const nf_table *table, size_t row, size_t other) {
  for (size_t c = 0; c < table->columns; c++) {
    const char *own = nf_table_cell(table, row, c);
    const char *usual = nf_table_cell(table, other, c);
    size_t size = strlen(usual);
    if (size > 0 && (!*own || (is_number(usual) && !is_number(own)) ||
                     (strncmp(own, usual, size) == 0 && own[size] == ' ')))
      return true;
  }
  return false;
}

static void conclude(search *s, double digits, double covered) {
  double rows = 0;
  for (size_t row = 0; row < s->table->rows; row++) rows += !s->is_total[row] && !s->found[row];
  for (size_t row = 0; digits >= ENOUGH && covered >= COVERED * rows && row < s->table->rows; row++)
    s->is_total[row] |= s->found[row];
  memset(s->found, false, s->table->rows);
}

/* For a row after `last`, which ends the block. Means agree too easily to count in small parts. */
static double weigh_row(const search *s, size_t row, size_t last, const block *b, double trials,
                        double least_if_plain) {
  double sums = evidence(s, row, b, false, trials);
  double means = evidence(s, row, b, true, trials);
  if (sums == -INFINITY && means < ENOUGH) return -INFINITY;
  bool apart = is_set_apart(s->table, row, last);
  if (means > sums)
    return means - !apart >= fmax(ENOUGH, least_if_plain * !apart) ? means : -INFINITY;
  return apart || sums > least_if_plain ? sums : -INFINITY;
}

/* Each total follows its rows, or stands before them if `upward`. One that follows another may be
 * for several blocks together. */
static void search_blocks(search *s, bool upward, bool must_be_apart) {
  block closed[MOST_NESTED];
  block open = {0};
  block all = {0};
  size_t count = 0;
  size_t rows = s->table->rows;
  double digits = 0;
  for (size_t i = 0, last = 0; i < rows; i++) {
    size_t row = upward ? rows - 1 - i : i;
    if (s->is_total[row]) continue;
    double least = must_be_apart ? 1e9 : open.rows > 0 ? 0 : ENOUGH;
    double own = weigh_row(s, row, last, open.rows > 0 ? &open : &all,
                           i + 1 < rows && open.rows > 0 ? open.rows : 1, least);
    block joined = {0};
    for (size_t k = 1; open.rows == 0 && k <= count && k <= MOST_NESTED; k++) {
      merge(s, &joined, &closed[(count - k) % MOST_NESTED]);
      own = fmax(own, weigh_row(s, row, last, &joined, 1, least));
    }
    s->found[row] = own > -INFINITY;
    if (!s->found[row]) {
      add_row(s, &open, last = row);
      continue;
    }
    digits += own;
    merge(s, &all, &open);
    if (open.rows > 0) closed[count++ % MOST_NESTED] = open;
    open = (block){0};
  }
  conclude(s, digits, all.rows);
}

/* A row anywhere that holds half of all that there is. */
static void search_whole(search *s) {
  double sum = 0;
  for (size_t row = 0; row < s->table->rows; row++)
    sum += s->is_total[row] || isnan(s->values[0][row]) ? 0 : s->values[0][row];
  size_t best = 0;
  for (size_t row = 0; row < s->table->rows; row++) {
    if (!s->is_total[row] &&
        !(fabs(2 * s->values[0][row] - sum) >= fabs(2 * s->values[0][best] - sum)) &&
        !isnan(s->values[0][row]))
      best = row;
  }
  block others = {0};
  for (size_t row = 0; row < s->table->rows; row++) {
    if (!s->is_total[row] && row != best) add_row(s, &others, row);
  }
  s->found[best] = true;
  bool apart = is_set_apart(s->table, best, best ? best - 1 : 1);
  conclude(s, evidence(s, best, &others, false, others.rows) - !apart * log10(others.rows),
           others.rows);
}

/* The rows with one name in the column `named`, each of which sums the others with its cell in
 * `shared`: a player Total in each round, or the reverse. The name is found in the first group. */
static void search_groups(search *s, size_t shared, size_t named) {
  const nf_table *table = s->table;
  const char *group = nf_table_cell(table, 0, shared);
  size_t largest = 0;
  double sum = 0;
  double size = 0;
  for (size_t row = 0; row < table->rows; row++) {
    double value = s->values[0][row];
    if (s->is_total[row] || isnan(value) || strcmp(nf_table_cell(table, row, shared), group) != 0)
      continue;
    sum += value;
    if (size++ == 0 || fabs(value) >= fabs(s->values[0][largest])) largest = row;
  }
  if (size < 3 || !(fabs(2 * s->values[0][largest] - sum) <= slack(s, 0, sum, size))) return;
  const char *name = nf_table_cell(table, largest, named);
  nf_names groups = {0};
  block *blocks = NULL;
  for (size_t row = 0; row < table->rows && !s->scratch.failed; row++) {
    s->found[row] = !s->is_total[row] && strcmp(nf_table_cell(table, row, named), name) == 0;
    blocks = nf_arena_grow(&s->scratch, blocks, groups.count, sizeof *blocks);
    int at = nf_names_add(&groups, &s->scratch, nf_table_cell(table, row, shared));
    if (blocks && at >= 0 && !s->found[row] && !s->is_total[row]) add_row(s, &blocks[at], row);
  }
  double digits = 0;
  double covered = 0;
  for (size_t row = 0; blocks && row < table->rows && !s->scratch.failed; row++) {
    const block *b = &blocks[nf_names_find(&groups, nf_table_cell(table, row, shared))];
    double own = s->found[row] ? evidence(s, row, b, false, 1) : 0;
    digits += fmax(own, -UNEXPLAINED);
    covered += s->found[row] && own > -INFINITY ? b->rows : 0;
  }
  conclude(s, digits, covered);
}

/* The place of the last decimal, or the common divisor of whole numbers. */
static double unit_of(const double *values, size_t rows) {
  double unit = 1;
  double divisor = 0;
  for (size_t row = 0; row < rows; row += 1 + rows / SAMPLED) {
    double size = fabs(values[row]);
    while (unit > 1e-9 * size && fabs(remainder(size, unit)) > 1e-12 * size) unit /= 10;
    while (unit == 1 && size >= 1) {
      double rest = fmod(divisor, size);
      divisor = size;
      size = rest;
    }
  }
  return unit == 1 && divisor > 1 ? divisor : unit;
}

/* A column that is no column of numbers has its fault told where it is read. */
static void add_measure(search *s, int column) {
  nf_table quiet = *s->table;
  quiet.notes = NULL;
  nf_number_style style = {.likely = quiet.delimiter == ';' ? ',' : '.'};
  const double *values =
      column < 0 ? NULL : nf_read_column(&quiet, column, style, &s->scratch, &(nf_error){0});
  if (!values) return;
  s->unit[s->count] = unit_of(values, quiet.rows);
  s->values[s->count++] = values;
}

static void add_measures(search *s, const nf_table_wish *wish, size_t most) {
  const nf_table *table = s->table;
  size_t offered = wish->measures ? wish->measures->count : wish->any_measure ? table->columns : 0;
  for (; s->count < most && s->tried < offered; s->tried++)
    add_measure(s, wish->measures ? nf_table_find(table, wish->measures->items[s->tried])
                                  : (int)(offered - 1 - s->tried));
}

/* In a large table: whether the first measure alone has a row that could begin any search's finds.
 */
static bool may_have_totals(const search *s) {
  size_t rows = s->table->rows;
  const double *values = s->values[0];
  double all = 0;
  double before = 0;
  for (size_t row = 0; row < rows; row++) all += isnan(values[row]) ? 0 : values[row];
  double rounding = 1.2 * s->unit[0] * sqrt((double)rows);
  bool found = rows <= ALWAYS_SEARCHED;
  for (size_t row = 0; !found && row < rows; row++) {
    double value = values[row];
    if (isnan(value)) continue;
    double rests[] = {before, all - before - value, all - value};
    double counts[] = {(double)row, (double)(rows - 1 - row), (double)rows};
    for (size_t i = 0; i < 3; i++) {
      found |= fabs(value - rests[i]) <= rounding + 1e-9 * fabs(value) && counts[i] > 0 &&
               fabs(value - rests[i]) <= slack(s, 0, value, counts[i] + 1);
      found |= (row < SAMPLED || row + SAMPLED > rows) &&
               fabs(value - rests[i] / counts[i]) <= slack(s, 0, value, 1);
    }
    before += value;
  }
  return found;
}

bool nf_drop_totals(nf_table *table, const nf_table_wish *wish) {
  search s = {.table = table};
  add_measures(&s, wish, table->rows >= 3);
  s.is_total = NF_NEW(&s.scratch, bool, table->rows);
  s.found = NF_NEW(&s.scratch, bool, table->rows);
  if (s.count > 0 && !s.scratch.failed) {
    int keys[2] = {NF_NO_COLUMN, NF_NO_COLUMN};
    for (size_t i = 0; i < 2 && i < wish->key_count; i++)
      keys[i] = nf_table_find(table, wish->keys[i]);
    for (size_t i = 0; i < 2 && keys[0] >= 0 && keys[1] >= 0; i++)
      search_groups(&s, (size_t)keys[i], (size_t)keys[!i]);
    if (memchr(s.is_total, true, table->rows) || may_have_totals(&s)) {
      add_measures(&s, wish, MOST_MEASURES);
      for (int i = 0; i < 4; i++) search_blocks(&s, i % 2, i < 2);
      search_whole(&s);
    }
    nf_drop_marked_totals(table, s.is_total);
  }
  bool ok = !s.scratch.failed;
  nf_arena_free(&s.scratch);
  return ok;
}
