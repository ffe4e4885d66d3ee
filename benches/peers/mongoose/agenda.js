// Agenda's part in the benchmark: `node agenda.js URI DATABASE`. Each line of input is a number of jobs and a concurrency.
import { createInterface } from "node:readline";
import { MongoBackend } from "@agendajs/mongo-backend";
import { Agenda } from "agenda";

const address = new URL(process.argv[2]);
address.pathname = process.argv[3];

/**
 * @param {number} jobs
 * @param {number} concurrency
 * @returns {Promise<bigint>} nanoseconds
 */
async function run(jobs, concurrency) {
  // At its default of five seconds, it would mostly wait.
  const backend = new MongoBackend({ address: address.href, collection: "agenda", ensureIndex: true });
  const agenda = new Agenda({ backend, processEvery: 100, maxConcurrency: concurrency, removeOnComplete: true });
  // With no limit, it locks every job that is due before it runs one.
  agenda.define("empty", async () => {}, { concurrency, lockLimit: 4 * concurrency });
  for (let n = 0; n < jobs; n += 100) {
    await Promise.all(Array.from({ length: 100 }, (_, more) => agenda.now("empty", { n: n + more })));
  }
  let left = jobs;
  const done = new Promise((resolve) => agenda.on("complete", () => --left === 0 && resolve(null)));
  const start = process.hrtime.bigint();
  await agenda.start();
  await done;
  const time = process.hrtime.bigint() - start;
  await agenda.stop();
  return time;
}

for await (const line of createInterface({ input: process.stdin })) {
  const [jobs, concurrency] = line.split(" ").map(Number);
  console.log(`${await run(jobs, concurrency)} ${jobs}`);
}
process.exit();
