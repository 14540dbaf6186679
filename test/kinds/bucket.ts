// A project beside a bucket that others write to as well.
import { strictApp } from "../support/app.js";

export const Bucket = "photos";
export const CREATED = ["s3:ObjectCreated:*"];

export const notify = (more: object) => ({
  createNotification: { name: "new", bucket: Bucket, events: CREATED, prefix: "in/", ...more },
});

export const filter = (Name: string, Value: string) => ({ Filter: { Key: { FilterRules: [{ Name, Value }] } } });

export async function bucketApp(...given: Parameters<typeof strictApp>) {
  const app = await strictApp(...given);
  const { s3, clock } = app.aws;
  await s3.createBucket({ Bucket });
  const upload = (Key: string) => s3.putObject({ Bucket, Key, Body: "x" });
  /** Empties the queues that exist, and returns the keys of their events. */
  async function keysIn(...queues: string[]) {
    const existing = (await app.queues()).filter((name) => queues.includes(name));
    const bodies = (await Promise.all(existing.map((name) => app.take(name)))).flat();
    return bodies.map((body) => JSON.parse(body).Records?.[0].s3.object.key ?? body).sort();
  }
  return {
    ...app,
    upload,
    keysIn,
    /** Lets S3 put every change to use. */
    settled: () => clock.advance(301_000),
    async document() {
      const { $metadata: _, ...document } = await s3.getBucketNotificationConfiguration({ Bucket });
      return document;
    },
    /** Replaces the whole document, as Terraform does. */
    overwrite: (NotificationConfiguration: object) =>
      s3.putBucketNotificationConfiguration({ Bucket, NotificationConfiguration, SkipDestinationValidation: true }),
    /** Uploads all through the work and for a while after it, and returns the keys. */
    async streaming(work: () => Promise<unknown>) {
      const keys: string[] = [];
      // Two at a time, since the stand-in sends every other event by the old notifications.
      const uploadTwo = async () => {
        for (const _ of [1, 2]) await upload(keys[keys.push(`in/${keys.length}`) - 1]);
      };
      const done = new AbortController();
      const stream = (async () => {
        while (!done.signal.aborted) await uploadTwo().then(() => clock.sleep(19_000, done.signal).catch(() => {}));
      })();
      await work().finally(() => {
        done.abort();
        return stream;
      });
      for (const _ of [1, 2, 3]) await uploadTwo().then(() => clock.advance(110_000));
      return keys.sort();
    },
  };
}
