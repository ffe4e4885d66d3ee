import assert from "node:assert/strict";
import { test } from "node:test";
import { Collection } from "../../tyr-web/src/client/js/collection.js";

test("compound keys stay apart in the cache and in addresses, and a given key makes a new document", async () => {
  const field = (name, kind) => ({ name, label: name, type: { kind }, rules: [] });
  const sent = [];
  const request = async (method, path, body) => (sent.push([method, decodeURIComponent(path), body]), { _id: { row: 2 }, ...body });
  const metadata = { name: "seat", key: "_id", path: "/seats", fields: [field("_id", "any"), field("guest", "string")], methods: [] };
  const seats = new Collection(metadata, { request, collections: new Map() });
  const [, second] = [1, 2].map((row) => seats.cache({ _id: { row }, guest: "nobody" }));
  await seats.save({ ...second, guest: "Ada" });
  assert.deepEqual(seats.values.map(({ guest }) => guest), ["nobody", "Ada"]);
  await seats.save({ _id: { row: 1 }, guest: "Bo" });
  assert.deepEqual(sent, [["PATCH", '/seats/{"row":2}', { guest: "Ada" }], ["POST", "/seats", { _id: { row: 1 }, guest: "Bo" }]]);
});
