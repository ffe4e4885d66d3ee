// A page that a bundler makes from the client that `Api::write_client` wrote.
import { memo, StrictMode, useSyncExternalStore } from "react";
import { createRoot } from "react-dom/client";
import { Tyr, type Docs, type Populated } from "../generated/client";

const { post } = Tyr.byName;
const posts = post.store({ sort: { title: 1 }, populate: ["author"] });

const Row = memo(function Row({ one }: { one: Readonly<Populated<Docs.Post, "author">> }) {
  console.debug(`rendered ${one.title}`);
  return (
    <li>
      {one.title} by {one.author.name} <button onClick={() => post.save({ ...one, title: `${one.title}!` })}>Exclaim</button>
    </li>
  );
});

function Posts() {
  const { documents, loading, error } = useSyncExternalStore(posts.subscribe, posts.getSnapshot);
  if (loading || error) return <p>{error?.message ?? "Loading"}</p>;
  return <ul>{documents.map((one) => <Row key={one._id} one={one} />)}</ul>;
}

createRoot(document.querySelector("main")!).render(<StrictMode><Posts /></StrictMode>);
