/* The store's connection, its schema and its statements. */
#ifndef NF_SERVICE_DATABASE_H
#define NF_SERVICE_DATABASE_H

#include <pthread.h>
#include <sqlite3.h>

#include "service/protocol.h"

typedef struct nf_store {
  sqlite3 *database;
  pthread_mutex_t mutex;
  int lock_file;
} nf_store;

/* Takes the folder for this process alone. Jobs that were running go back to the queue, or fail if
 * they have been started `most_attempts` times. */
bool nf_store_open(const char *folder, int most_attempts, nf_store **store, nf_error *error);
void nf_store_close(nf_store *store);

/* A transaction, which holds the store's mutex. After its first failure nothing more runs. */
typedef struct {
  nf_store *store;
  nf_fault *fault;
  sqlite3_stmt *statement;
} nf_transaction;

/* Waits for the write lock now: SQLite does not wait for one that a reader asks for later. */
nf_transaction nf_begin(nf_store *store, nf_fault *fault);
nf_transaction nf_begin_reading(nf_store *store, nf_fault *fault);
/* Commits, or rolls back after a failure. */
bool nf_end(nf_transaction *t);

/* Runs a statement and says whether it gave a row. `types` has a letter for each parameter: s for
 * text or NULL, i for a long long, b for a pointer and a size_t. */
bool nf_query(nf_transaction *t, const char *sql, const char *types, ...);
bool nf_next_row(nf_transaction *t);

#define NF_NOW "strftime('%Y-%m-%dT%H:%M:%fZ', 'now')"

#endif
