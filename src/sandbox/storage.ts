import { join } from "node:path";
import { DatabaseSync, type DatabaseSyncInstance } from "@photostructure/sqlite";
import { ACCOUNT, PersistenceManager, SnsStore, type SqsQueue, SqsStore } from "./fauxqs/parts.js";

const BUSY_TIMEOUT_MS = 30_000;

/** The sandbox's contents: held in memory, and written through to one SQLite file. */
export interface Storage {
  sqs: SqsStore;
  sns: SnsStore;
  database: DatabaseSyncInstance;
  /** A kill leaves all of the work's writes or none. */
  atomically<Result>(work: () => Result): Result;
  close(): void;
}

interface Internals {
  db: DatabaseSyncInstance;
  stmts: Record<string, unknown>;
}

/** Two of fauxqs's statements lose messages. */
function mend(persistence: PersistenceManager): void {
  const { db, stmts } = persistence as unknown as Internals;
  // Tagging replaces the queue's row, which would take the queue's messages with it.
  stmts.insertQueue = db.prepare(`INSERT INTO sqs_queues VALUES (?, ?, ?, ?, ?, ?, ?, ?)
    ON CONFLICT (name) DO UPDATE SET attributes = excluded.attributes, tags = excluded.tags`);
  // Making a message visible again sets its receive count to NULL, which the table refuses.
  const release = db.prepare(
    "UPDATE sqs_messages SET receipt_handle = NULL, visibility_deadline = NULL WHERE message_id = ?",
  );
  persistence.updateMessageReady = (id) => void release.run(id);
}

/**
 * The last owner's connection outlives its turn: the driver closes it only once its statements are collected or its
 * process ends, and it then locks the file to tidy up. fauxqs opens without waiting, so a reader waits for it, and
 * then keeps that lock out until fauxqs is reading too.
 */
function openPersistence(folder: string): PersistenceManager {
  const reader = new DatabaseSync(join(folder, "fauxqs.db"), { timeout: BUSY_TIMEOUT_MS });
  try {
    reader.exec("SELECT 1 FROM sqlite_master");
    return new PersistenceManager(folder);
  } finally {
    reader.close();
  }
}

export function openStorage(folder: string, endpoint: string): Storage {
  const persistence = openPersistence(folder);
  const database = (persistence as unknown as Internals).db;
  mend(persistence);
  database.exec(`PRAGMA synchronous = NORMAL; PRAGMA busy_timeout = ${BUSY_TIMEOUT_MS};
    CREATE TABLE IF NOT EXISTS iam_role_policies (role TEXT, name TEXT, document TEXT NOT NULL, PRIMARY KEY (role, name))`);
  // Clients send to the host in a queue's URL, and the last run's port may be someone else's by now.
  database.prepare("UPDATE sqs_queues SET url = ? || name").run(`${endpoint}/${ACCOUNT}/`);

  const atomically = <Result>(work: () => Result): Result => {
    database.exec("SAVEPOINT work");
    try {
      return work();
    } finally {
      // Memory is not rolled back after an error, so neither is the file.
      database.exec("RELEASE work");
    }
  };

  const sqs = new (class extends SqsStore {
    override buildQueueUrl(name: string): string {
      return `${endpoint}/${ACCOUNT}/${name}`;
    }

    // A long poll can move a message to the dead-letter queue after its call's own transaction has ended.
    override createQueue(...definition: Parameters<SqsStore["createQueue"]>): SqsQueue {
      const queue = super.createQueue(...definition);
      const dequeue = queue.dequeue.bind(queue);
      queue.dequeue = (...request) => atomically(() => dequeue(...request));
      return queue;
    }
  })();
  const sns = new SnsStore();
  atomically(() => persistence.loadSqsAndSns(sqs, sns));
  for (const holder of [sqs, sns, ...sqs.allQueues()]) holder.persistence = persistence;

  return { sqs, sns, database, atomically, close: () => persistence.close() };
}
