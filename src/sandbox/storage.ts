import type { DatabaseSyncInstance } from "@photostructure/sqlite";
import { ACCOUNT, SnsStore, type SqsQueue, SqsStore } from "./fauxqs/parts.js";
import { openPersistence } from "./persistence.js";

/** The sandbox's contents: held in memory, and written through to one SQLite file. */
export interface Storage {
  folder: string;
  sqs: SqsStore;
  sns: SnsStore;
  database: DatabaseSyncInstance;
  /** A kill leaves all of the work's writes or none. */
  atomically<Result>(work: () => Result): Result;
  close(): void;
}

export function openStorage(folder: string, endpoint: string): Storage {
  const { persistence, database, close } = openPersistence(folder);
  database.exec(`PRAGMA synchronous = NORMAL;
    CREATE TABLE IF NOT EXISTS iam_role_policies (role TEXT, name TEXT, document TEXT NOT NULL, PRIMARY KEY (role, name));
    CREATE TABLE IF NOT EXISTS attachments (kind TEXT, key TEXT, resource TEXT NOT NULL, PRIMARY KEY (kind, key))`);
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

  return { folder, sqs, sns, database, atomically, close };
}
