/* A table as rounds in time order, each with its players in the order of their names. */
#ifndef NF_TABLE_PANEL_H
#define NF_TABLE_PANEL_H

#include "sheet/table.h"
#include "table/labels.h"
#include "table/layout.h"
#include "table/network.h"

typedef struct {
  const char *name;
  size_t position; /* in the file, from 1; 0 if it is not there, or the table is no file */
  double *values;  /* [rows]; NaN where the cell is missing */
  bool is_absent;  /* from the table, and no formula has computed it */
} nf_column;

typedef struct nf_panel {
  const char *name;
  nf_row_names row_names;
  size_t rows, rounds, players, pools, column_count;
  size_t largest_round;
  size_t gaps; /* rows that follow a gap in their player's time, where lag() heeds those */
  char decimal_mark;
  bool timed;    /* whether there are times */
  bool dated;    /* whether times are dates */
  bool by_names; /* without times, the rounds are sorted by the numbers or dates that name them */
  bool ordered;  /* the rounds follow each other in time, by their times or their clock */
  size_t cluster_ways, clusters[NF_CLUSTER_WAYS];

  size_t *round_start;      /* [rounds + 1] */
  const char **round_names; /* [rounds] */
  double *times;            /* [rounds], or NULL */
  double *clock;            /* [rounds]: without them, the time that the names tell; or NULL */
  double *elapsed;          /* [rounds]: periods since the first, for a half-life; or NULL */

  const char **player_names; /* [players] */
  uint32_t *pool;            /* [players]; each its own by default */
  const char **pool_names;   /* [pools] */

  uint32_t *player, *line;            /* [rows] */
  bool *fixed;                        /* [rows] */
  uint32_t *cluster[NF_CLUSTER_WAYS]; /* [rows] each; numbered by first appearance */
  nf_column *columns;                 /* in the order of the layout's values */
  nf_names texts;                     /* the labels behind the columns' codes */
  const nf_network *network;          /* or NULL */

  bool *spoiled;  /* [rows], with a lenient layout */
  bool *left_out; /* [rows]: there for the others' aggregates alone; or NULL */

  /* Once rows are left out, what lag() found among all of them. */
  uint32_t *position; /* [rows]: in its player's own sequence; NULL where that is a count of rows */
  double **lags;      /* [lag_count][rows] */
  size_t lag_count;
  /* For a what-if, whose changes reach those rows too: all of them, and each row's place there. */
  const struct nf_panel *whole;
  uint32_t *origin;
} nf_panel;

/* A copy with its own values; with `rows`, its own rows and players too. False if memory ran out.
 */
bool nf_panel_copy(const nf_panel *panel, bool rows, nf_arena *arena, nf_panel *copy);

/* Gives the panel fresh arrays over rounds and rows, for its counts of them. */
bool nf_panel_reallocate(nf_panel *panel, nf_arena *arena);

/* Whether a row is left out and held at its decisions, so that it needs no parameters. */
static inline bool nf_is_bystander(const nf_panel *panel, size_t row) {
  return panel->left_out && panel->left_out[row] && panel->fixed[row];
}

/* Of the first `rounds`: those at one time share a period, and it rises with that order. NULL if
 * memory ran out. */
uint32_t *nf_panel_periods(const nf_panel *panel, size_t rounds, nf_arena *arena);

#define NF_GAPS_ADVICE \
  "After a gap in time lag() has no value; with `format: {gaps: jump}` it reads the row before"

/* The pool with this name, or that of the player with it, or -1. */
int nf_pool_named(const nf_panel *panel, const char *name);

/* The index of a name among players or pools, or -1. */
int nf_panel_find(const char *const *sorted_names, size_t count, const char *name);

/* "data.csv, line 7, column 3 (price): cause"; a negative column is left out. */
void nf_panel_error(const nf_panel *panel, size_t row, int column, nf_error *error,
                    const char *format, ...) NF_PRINTF(5, 6);
#define nf_panel_reject(...) (nf_panel_error(__VA_ARGS__), false)

static inline nf_row_name nf_panel_row(const nf_panel *panel, size_t row) {
  return nf_name_row(panel->row_names, panel->line[row]);
}

/* For qsort, on pointers to names. */
int nf_compare_names(const void *left, const void *right);

#endif
