/* A table as rounds in time order, each with its players in the order of their names. */
#ifndef NF_TABLE_PANEL_H
#define NF_TABLE_PANEL_H

#include "table/dates.h"
#include "table/labels.h"
#include "table/network.h"
#include "table/table.h"

enum { NF_MAX_ROUND_COLUMNS = 8, NF_CLUSTER_WAYS = 2 };

/* How a column is read. One that is only compared with others may hold numbers and text. */
typedef enum { NF_COMPARED, NF_LABELS, NF_NUMBERS } nf_column_kind;

/* Which columns of the table mean what. Optional ones are NF_NO_COLUMN. With no round the table is
 * one round, with no player there is one player, and with neither each row is a round. */
typedef struct {
  int round[NF_MAX_ROUND_COLUMNS], player[NF_MAX_ROUND_COLUMNS];
  size_t round_count, player_count;
  int time, pool, fixed, cluster[NF_CLUSTER_WAYS];
  const int *values;                  /* the numeric columns; one that is absent is all NaN */
  const nf_column_kind *kinds;        /* of those */
  size_t value_count, decision_count; /* the decisions come first */
  char decimal_mark;                  /* 0: detect it */
  nf_date_order date_order;
  bool is_log;       /* a player may repeat within a time, and an exit leaves its cells empty */
  uint32_t *origins; /* if set, gets the table's row behind each of the panel's */
} nf_layout;

/* In a log an empty decision says something. Returns the column of one that is NA or the like,
 * which says nothing, or NF_NO_COLUMN. */
int nf_missing_in_log(const nf_table *table, const nf_layout *layout, size_t row);

typedef struct {
  const char *name;
  size_t position; /* in the file, from 1; 0 if it is not there */
  double *values;  /* [rows]; NaN where the cell is missing */
} nf_column;

typedef struct {
  const char *name;
  size_t rows, rounds, players, pools, column_count;
  size_t largest_round;
  char decimal_mark;
  bool timed; /* whether there are times */
  bool dated; /* whether times are dates */
  size_t cluster_ways, clusters[NF_CLUSTER_WAYS];

  size_t *round_start;      /* [rounds + 1] */
  const char **round_names; /* [rounds] */
  double *times;            /* [rounds], or NULL */

  const char **player_names; /* [players] */
  uint32_t *pool;            /* [players]; each its own by default */
  const char **pool_names;   /* [pools] */

  uint32_t *player, *line;            /* [rows] */
  bool *fixed;                        /* [rows] */
  uint32_t *cluster[NF_CLUSTER_WAYS]; /* [rows] each; numbered by first appearance */
  nf_column *columns;                 /* in the order of the layout's values */
  nf_names texts;                     /* the labels behind the columns' codes */
  const nf_network *network;          /* or NULL */

  /* Once rows are left out, what lag() found among all of them. */
  uint32_t *position; /* [rows]: in its player's own sequence; NULL where that is a count of rows */
  double **lags;      /* [lag_count][rows] */
  size_t lag_count;
} nf_panel;

bool nf_panel_build(const nf_table *table, const nf_layout *layout, nf_arena *arena,
                    nf_panel *panel, nf_error *error);

/* Gives the panel fresh arrays over rounds and rows, for its counts of them. */
bool nf_panel_reallocate(nf_panel *panel, nf_arena *arena);

/* The pool with this name, or that of the player with it, or -1. */
int nf_pool_named(const nf_panel *panel, const char *name);

/* The index of a name among players or pools, or -1. */
int nf_panel_find(const char *const *sorted_names, size_t count, const char *name);

/* "data.csv, line 7, column 3 (price): cause"; a negative column is left out. */
void nf_panel_error(const nf_panel *panel, size_t row, int column, nf_error *error,
                    const char *format, ...) NF_PRINTF(5, 6);
#define nf_panel_reject(...) (nf_panel_error(__VA_ARGS__), false)

#endif
