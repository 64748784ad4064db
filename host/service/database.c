#include "service/database.h"

#include <errno.h>
#include <fcntl.h>
#include <stdlib.h>
#include <string.h>
#include <sys/vfs.h>
#include <unistd.h>

#include "base/output.h"

enum { STORE_FORMAT = 2, APPLICATION_ID = 0x4E617368 /* "Nash" */ };

/* Entry n takes a store from format n to n + 1. Blobs stand apart so that a change of state does
 * not rewrite them. */
static const char *const migrations[STORE_FORMAT] = {
    "CREATE TABLE jobs (sequence INTEGER PRIMARY KEY AUTOINCREMENT, id TEXT NOT NULL UNIQUE, "
    "request_id TEXT UNIQUE,"
    " name TEXT, state INTEGER NOT NULL, error TEXT, bad_input INTEGER, attempts INTEGER NOT NULL "
    "DEFAULT 0,"
    " submitted_at TEXT NOT NULL, started_at TEXT, finished_at TEXT);"
    "CREATE INDEX jobs_by_state ON jobs (state, sequence);"
    "CREATE TABLE payloads (sequence INTEGER PRIMARY KEY REFERENCES jobs ON DELETE CASCADE, job "
    "BLOB NOT NULL);"
    "CREATE TABLE results (sequence INTEGER PRIMARY KEY REFERENCES jobs ON DELETE CASCADE, result "
    "BLOB NOT NULL);",
    /* A question's payload is a Question, and its result an Answer. */
    "ALTER TABLE jobs ADD COLUMN kind INTEGER NOT NULL DEFAULT 1;"
    "ALTER TABLE jobs ADD COLUMN fit_id TEXT;"};

static bool succeeded(nf_transaction *t, int status) {
  if (status == SQLITE_OK || status == SQLITE_ROW || status == SQLITE_DONE) return true;
  sqlite3 *database = t->store->database;
  bool full = status == SQLITE_FULL || sqlite3_extended_errcode(database) == SQLITE_IOERR_WRITE;
  if (t->fault->code != NF_RPC_OK) return false;
  if (full)
    return nf_refuse(t->fault, NF_RESOURCE_EXHAUSTED,
                     "the store cannot be written; its disk or quota is full (%s)",
                     sqlite3_errstr(status));
  bool too_large = status == SQLITE_TOOBIG || status == SQLITE_NOMEM;
  return nf_refuse(t->fault, too_large ? NF_RESOURCE_EXHAUSTED : NF_INTERNAL,
                   "the store failed: %s", sqlite3_errmsg(database));
}

static void execute(nf_transaction *t, const char *sql) {
  (void)sqlite3_finalize(t->statement);
  t->statement = NULL;
  if (t->fault->code == NF_RPC_OK)
    (void)succeeded(t, sqlite3_exec(t->store->database, sql, NULL, NULL, NULL));
}

static nf_transaction begin(nf_store *store, const char *sql, nf_fault *fault) {
  nf_transaction t = {store, fault, NULL};
  fault->code = NF_RPC_OK;
  (void)pthread_mutex_lock(&store->mutex);
  execute(&t, sql);
  return t;
}

nf_transaction nf_begin(nf_store *store, nf_fault *fault) {
  return begin(store, "BEGIN IMMEDIATE", fault);
}

nf_transaction nf_begin_reading(nf_store *store, nf_fault *fault) {
  return begin(store, "BEGIN", fault);
}

bool nf_end(nf_transaction *t) {
  sqlite3 *database = t->store->database;
  execute(t, "COMMIT");
  if (!sqlite3_get_autocommit(database)) (void)sqlite3_exec(database, "ROLLBACK", NULL, NULL, NULL);
  if (t->fault->code ==
      NF_RESOURCE_EXHAUSTED) { /* lets the log be reused, so that a deletion has room */
    (void)sqlite3_wal_checkpoint_v2(database, NULL, SQLITE_CHECKPOINT_RESTART, NULL, NULL);
  }
  (void)pthread_mutex_unlock(&t->store->mutex);
  return t->fault->code == NF_RPC_OK;
}

bool nf_next_row(nf_transaction *t) {
  if (t->fault->code != NF_RPC_OK) return false;
  int status = sqlite3_step(t->statement);
  return succeeded(t, status) && status == SQLITE_ROW;
}

bool nf_query(nf_transaction *t, const char *sql, const char *types, ...) {
  (void)sqlite3_finalize(t->statement);
  t->statement = NULL;
  if (t->fault->code != NF_RPC_OK) return false;
  int status = sqlite3_prepare_v2(t->store->database, sql, -1, &t->statement, NULL);
  va_list values;
  va_start(values, types);
  for (int i = 1; status == SQLITE_OK && *types; types++, i++) {
    if (*types == 's') {
      status = sqlite3_bind_text(t->statement, i, va_arg(values, const char *), -1, SQLITE_STATIC);
    } else if (*types == 'i') {
      status = sqlite3_bind_int64(t->statement, i, va_arg(values, long long));
    } else {
      const void *bytes = va_arg(values, const void *);
      status = sqlite3_bind_blob64(t->statement, i, bytes, va_arg(values, size_t), SQLITE_STATIC);
    }
  }
  va_end(values);
  return succeeded(t, status) && nf_next_row(t);
}

static int pragma(nf_transaction *t, const char *sql) {
  return nf_query(t, sql, "") ? sqlite3_column_int(t->statement, 0) : 0;
}

/* Looks before it changes anything, so that a foreign or later store is left as it was. */
static bool migrate(nf_store *store, nf_fault *fault) {
  nf_transaction t = nf_begin_reading(store, fault);
  int format = pragma(&t, "PRAGMA user_version");
  bool foreign = pragma(&t, "PRAGMA application_id") != APPLICATION_ID &&
                 pragma(&t, "PRAGMA schema_version") != 0;
  if (!nf_end(&t)) return false;
  if (foreign || format < 0)
    return nf_refuse(fault, NF_INVALID_ARGUMENT, "it is not a nashfit store");
  if (format > STORE_FORMAT) {
    return nf_refuse(fault, NF_INVALID_ARGUMENT,
                     "it has store format %d, and this release reads up to %d", format,
                     STORE_FORMAT);
  }
  if (format == 0) execute(&t, "PRAGMA auto_vacuum = FULL");
  execute(&t,
          "PRAGMA journal_mode = WAL; PRAGMA synchronous = FULL; PRAGMA foreign_keys = ON; PRAGMA "
          "journal_size_limit = 16777216");
  for (; format < STORE_FORMAT && fault->code == NF_RPC_OK; format++) {
    char stamp[96];
    (void)snprintf(stamp, sizeof stamp, "PRAGMA application_id = %d; PRAGMA user_version = %d",
                   APPLICATION_ID, format + 1);
    t = nf_begin(store, fault);
    execute(&t, migrations[format]);
    execute(&t, stamp);
    (void)nf_end(&t);
  }
  return fault->code == NF_RPC_OK;
}

static bool recover(nf_store *store, int most_attempts, nf_fault *fault) {
  nf_transaction t = nf_begin(store, fault);
  (void)nf_query(&t,
                 "UPDATE jobs SET state = ?1, finished_at = " NF_NOW
                 ", error = 'the server stopped during each of its ' || attempts"
                 " || ' attempts' WHERE state = ?2 AND attempts >= ?3",
                 "iii", (long long)NF_STATE(failed), (long long)NF_STATE(running),
                 (long long)most_attempts);
  (void)nf_query(&t, "UPDATE jobs SET state = ?1 WHERE state = ?2", "ii",
                 (long long)NF_STATE(queued), (long long)NF_STATE(running));
  return nf_end(&t);
}

/* WAL's index is a file that every user maps, which a network file system cannot keep in step. An
 * exclusive connection has the index in its own memory. */
static const char *locking_mode(int file) {
  static const uint32_t remote[] = {0x6969 /* NFS */,        0x517B /* SMB */,
                                    0xFF534D42 /* CIFS */,   0xFE534D42 /* SMB2 */,
                                    0x0BD00BD0 /* Lustre */, 0x47504653 /* GPFS */,
                                    0x19830326 /* BeeGFS */, 0x00C36400 /* Ceph */,
                                    0x01021997 /* 9P */,     0x65735546 /* FUSE */};
  struct statfs facts = {0};
  bool shared = fstatfs(file, &facts) != 0;
  for (size_t i = 0; i < sizeof remote / sizeof *remote; i++)
    shared |= (uint32_t)facts.f_type == remote[i];
  return shared ? "PRAGMA locking_mode = EXCLUSIVE" : "PRAGMA locking_mode = NORMAL";
}

static bool connect_to(nf_store *store, const char *folder, nf_arena *scratch, int most_attempts,
                       nf_error *error) {
  const char *lock = nf_arena_printf(scratch, "%s/lock", folder);
  const char *path =
      nf_arena_printf(scratch, "%s%s/jobs.sqlite", *folder == '/' ? "" : "./", folder);
  if (!nf_arena_ok(scratch, error) || !nf_folder_create(folder, 0700, error)) return false;
  store->lock_file = open(lock, O_RDWR | O_CREAT | O_CLOEXEC, 0600);
  if (store->lock_file < 0)
    return nf_fail(error, "cannot open the store %s: %s", folder, strerror(errno));
  /* A record lock, unlike flock, does not linger in a child that outlives the server by a moment.
   */
  if (lockf(store->lock_file, F_TLOCK, 0) != 0)
    return nf_fail(error, "another server is using the store %s", folder);
  nf_fault fault = {0};
  nf_transaction opening = {store, &fault, NULL};
  return (succeeded(&opening, sqlite3_open(path, &store->database)) &&
          succeeded(&opening, sqlite3_busy_timeout(store->database, 5000)) &&
          succeeded(&opening, sqlite3_exec(store->database, locking_mode(store->lock_file), NULL,
                                           NULL, NULL)) &&
          migrate(store, &fault) && recover(store, most_attempts, &fault)) ||
         nf_fail(error, "cannot open the store %s: %s", folder, fault.error.message);
}

bool nf_store_open(const char *folder, int most_attempts, nf_store **store, nf_error *error) {
  *store = calloc(1, sizeof **store);
  if (!*store) return nf_out_of_memory(error);
  **store = (nf_store){.mutex = PTHREAD_MUTEX_INITIALIZER, .lock_file = -1};
  nf_arena scratch = {0};
  bool ok = connect_to(*store, folder, &scratch, most_attempts, error);
  nf_arena_free(&scratch);
  if (ok) return true;
  nf_store_close(*store);
  *store = NULL;
  return false;
}

void nf_store_close(nf_store *store) {
  if (!store) return;
  (void)sqlite3_close(store->database);
  if (store->lock_file >= 0) (void)close(store->lock_file);
  free(store);
}
