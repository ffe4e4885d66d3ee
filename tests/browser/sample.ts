// A program against the generated declarations. Each expected error fails the check if it is not one.
import Tyr, { type Models } from "/api/tyranid";

const { post, status } = Tyr.byName;
const drafts: Models.Post[] = await post.find({
  filter: { status: { $in: [1, 2] }, "author.name": "Intern" },
  sort: { createdAt: -1 },
  populate: ["author"],
});
for (const draft of drafts) {
  draft.title = draft.title?.trim() ?? status.labelOf(1);
  draft.comments?.push({ text: "Well put." });
  const published: boolean = await post.call("publish", {}, await post.save(draft));
  console.log(published, draft.words?.toFixed(), typeof draft.author === "object" && draft.author.name);

  // @ts-expect-error A misspelt field.
  draft.titel = "";
  // @ts-expect-error A computed field.
  draft.words = 3;
  // @ts-expect-error No status has this id.
  draft.status = 9;
  // @ts-expect-error No such method.
  await post.call("unpublish", {}, draft);
}
// @ts-expect-error A misspelt field in a filter.
await post.find({ filter: { titel: "x" } });
// @ts-expect-error A value of the wrong type.
await post.find({ filter: { readingTime: { $gt: "long" } } });
// @ts-expect-error A misspelt path.
await post.subscribe({ populate: ["auther"] });
// @ts-expect-error A collection that is not marked `client`.
await Tyr.byName.team.find();
