// Mongoose's part in the benchmark: `node main.js URI DATABASE`. `benches/odm/peer.rs` has the protocol.
import { createInterface } from "node:readline";
import mongoose, { Schema } from "mongoose";

/**
 * @typedef {{ _id: unknown, name: string }} Company
 * @typedef {{ street: string, city: string, zip: string }} Address
 * @typedef {{ _id: unknown, name: string, email: string, age: number, score: number, visits: number,
 *   joined: Date, company: Company, tags: string[], address: Address }} Person
 */

mongoose.model("Company", new Schema({ name: String }), "company");
const schema = new Schema({
  name: String,
  email: String,
  age: Number,
  score: Number,
  visits: Number,
  joined: Date,
  company: { type: Schema.Types.ObjectId, ref: "Company" },
  tags: [String],
  address: { street: String, city: String, zip: String },
});
const People = mongoose.model("Person", schema, "person");

/**
 * @param {Person} person
 * @returns {string}
 */
function line({ _id, name, email, age, score, visits, joined, company, tags, address }) {
  const fields = [_id, name, email, age, score, visits, joined.getTime(), company._id, tags];
  return [...fields, address.street, address.city, address.zip].join("|") + (company.name ?? "");
}

/**
 * @param {Person[]} people
 * @returns {number}
 */
function digest(people) {
  let hash = 0x811c9dc5;
  for (const byte of Buffer.from(people.map(line).join(""))) {
    hash = Math.imul(hash ^ byte, 0x01000193);
  }
  return hash >>> 0;
}

await mongoose.connect(process.argv[2], { dbName: process.argv[3] });
for await (const workload of createInterface({ input: process.stdin })) {
  const start = process.hrtime.bigint();
  const query = People.find().batchSize(8000).lean();
  const people = await (workload === "populate" ? query.populate("company") : query);
  const time = process.hrtime.bigint() - start;
  console.log(`${time} ${digest(/** @type {Person[]} */ (/** @type {unknown} */ (people)))}`);
}
await mongoose.disconnect();
