// A program against the named export's types. Each expected error fails the check if it is not one.
import { Tyr, type Docs } from "/api/tyranid";

const { post } = Tyr.byName;
const drafts = await post.find({ filter: { "author.name": "Intern", "comments.text": "x" }, sort: { createdAt: -1 }, populate: ["author"] });
for (const draft of drafts) {
  const [title, author]: [string, string] = [draft.title, draft.author.name];
  await post.save({ ...draft, title: `${title} by ${author}`, comments: [{ text: "Well put." }] });
  await post.call("publish", {}, draft);
  // @ts-expect-error Only administrators get the address.
  draft.author.email.trim();
  // @ts-expect-error This link is not populated.
  console.log(draft.blog.name);
}
const plain: Docs.Post | null = await post.byId("1");
const [titled] = await post.find({ select: ["title"] });
const { user } = await Tyr.session();
console.log(plain?.title.trim(), user?.name.trim(), post.store({ populate: ["blog"] }).getSnapshot().documents[0]?.blog.name);
await post.create({ title: "New", blog: "1" });

// @ts-expect-error It was not selected.
titled?.body.trim();
// @ts-expect-error A post needs a blog.
await post.save({ title: "New" });
// @ts-expect-error A misspelt field of the user.
console.log(user?.nmae);
// @ts-expect-error A misspelt path in a filter.
await post.find({ filter: { "author.nmae": "x" } });
// @ts-expect-error A misspelt path in a sort.
await post.find({ sort: { "comments.txet": 1 } });
// @ts-expect-error A misspelt path in a select.
await post.find({ select: ["author.nmae"] });
// @ts-expect-error A misspelt path.
post.path("author.nmae");
